import { explained, listed, reasonOf } from "../../common/error-text.js";
import { WirebusError } from "../../common/errors.js";

/** One thing that is wrong with the wiring, or worth a look. */
export interface Problem {
  /** Names the kind, such as `MISSING_SERVICE`. */
  readonly code: string;
  /** What is wrong. */
  readonly message: string;
  /** The components that lead to it, outermost first. */
  readonly chain: readonly string[];
  /** What to do about it. */
  readonly advice: string;
  /** The `id` of the component at fault, if there is one. */
  readonly component?: number | undefined;
}

/** The wiring is wrong; `problems` lists everything that was found. */
export class WiringError extends WirebusError<"WIRING"> {
  override name = "WiringError";

  constructor(
    /** Every problem, each with its chain and cure. */
    readonly problems: readonly Problem[],
  ) {
    super("WIRING", listed(problems, "problem", explained));
  }
}

/** An object could not be made. When user code threw, that error is the `cause`. */
export class ResolutionError extends WirebusError<
  | "CREATION_FAILED"
  | "NEEDS_ASYNC"
  | "NEEDS_SCOPE"
  | "NOT_SUPPLIED"
  | "NEEDS_ANCHOR"
  | "NEEDS_ARGUMENTS"
  | "BAD_CHOICE"
  | "CYCLE"
> {
  override name = "ResolutionError";

  constructor(
    code: ResolutionError["code"],
    message: string,
    /** The components that were being made, outermost first. */
    readonly chain: readonly string[],
    /** What went wrong while releasing the objects that were already made. */
    readonly releaseErrors: readonly unknown[],
    options?: ErrorOptions,
  ) {
    super(code, `${message}\n  ${shortened(chain).join(" -> ")}`, options);
  }
}

/** Releasing or stopping failed. Everything else was still released. */
export class ReleaseError extends WirebusError<"RELEASE_FAILED"> {
  override name = "ReleaseError";

  constructor(
    /** What was thrown, in order. */
    readonly errors: readonly unknown[],
    /** For each error, the component that it came from, if that is known. */
    readonly components: readonly (string | undefined)[] = [],
  ) {
    const line = ([index, error]: [number, unknown]): string =>
      [components[index] ?? [], reasonOf(error)].flat().join(": ");
    super("RELEASE_FAILED", `Releasing ended with ${listed([...errors.entries()], "failure", line)}`, {
      cause: errors[0],
    });
  }
}

/** A start method failed, and what had started was stopped. Its error is the `cause`. */
export class StartError extends WirebusError<"START_FAILED"> {
  override name = "StartError";
  /** What went wrong while stopping the components that had started. */
  readonly stopErrors: unknown[] = [];

  constructor(
    /** The component that failed to start. */
    readonly component: string,
    cause: unknown,
  ) {
    super("START_FAILED", `${component} failed to start: ${reasonOf(cause)}`, { cause });
  }
}

/** The most names that a chain shows. */
export const CHAIN_LIMIT = 40;

/** Keeps both ends of a long chain. */
export function shortened(chain: readonly string[]): readonly string[] {
  const half = CHAIN_LIMIT / 2;
  return chain.length > CHAIN_LIMIT ? [...chain.slice(0, half), "...", ...chain.slice(-half)] : chain;
}
