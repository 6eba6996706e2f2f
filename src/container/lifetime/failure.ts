import { reasonOf } from "../../common/error-text.js";
import { ResolutionError } from "../errors/errors.js";
import { ReleaseLog } from "./release-log.js";

/** A component, as far as an error needs it. */
interface Labelled {
  readonly label: string;
}

interface Chain {
  readonly label: string;
  readonly inner: Chain | undefined;
}

/** A failed resolve on its way out. It gathers its chain cheaply, and becomes an error at the boundary. */
export class Failure {
  constructor(
    /** Absent when `options.cause` is already the error to throw. */
    readonly code: ResolutionError["code"] | undefined,
    readonly message: string,
    readonly options?: ErrorOptions,
    readonly releases = new ReleaseLog(),
    readonly chain?: Chain,
  ) {}

  static of(thrown: unknown): Failure {
    return thrown instanceof Failure ? thrown : new Failure(undefined, "", { cause: thrown });
  }
}

/** The failure of a component, given what was thrown while it was being made. */
export function failureAt(thrown: unknown, { label }: Labelled): Failure {
  const { code, message, options, releases, chain } =
    thrown instanceof Failure
      ? thrown
      : new Failure("CREATION_FAILED", `${label} could not be made: ${reasonOf(thrown)}`, { cause: thrown });
  // A copy, because concurrent resolves of one singleton share the inner failure.
  return new Failure(code, message, options, releases, { label, inner: chain });
}

/** Throws what a caller should see. */
export function rethrow(thrown: unknown): never {
  const { code, message, options, releases, chain } = Failure.of(thrown);
  if (!code) throw options!.cause;
  const labels: string[] = [];
  for (let link = chain; link; link = link.inner) labels.push(link.label);
  throw new ResolutionError(code, message, labels, (releases.errors ??= []), options);
}

/** The failure of a plain `resolve` that meets something which must be awaited. */
export function notReady({ label }: Labelled): Failure {
  return new Failure(
    "NEEDS_ASYNC",
    `${label} is async and not ready. Use resolveAsync(), or await start() for a singleton.`,
  );
}
