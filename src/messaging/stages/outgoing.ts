import type { MessageHeaders } from "../messages/bus.js";
import { ValidationError, type ValidationIssue } from "../messages/errors.js";
import type { Outgoing, SendWrapper } from "../messages/outgoing.js";
import { type Dispatch, onOutcome } from "../work/limits.js";
import type { Work } from "../work/work.js";
import type { Handler } from "./handler.js";
import { around } from "./middleware.js";

/** Runs every validator, then throws one error with all that they found. */
export function validate(
  validators: readonly Handler[],
  message: object,
  from = 0,
  issues?: readonly ValidationIssue[],
): Promise<void> | undefined {
  for (let index = from; index < validators.length; index++) {
    const found = validators[index]!.rule.callback!(message) as Issues | Promise<Issues>;
    if (found instanceof Promise) return validateAfter(found, validators, message, index + 1, issues);
    if (found !== undefined) issues = issues ? [...issues, ...found] : found;
  }
  if (issues?.length) throw new ValidationError(message, issues);
  return undefined;
}

type Issues = readonly ValidationIssue[] | undefined;

async function validateAfter(
  pending: Promise<Issues>,
  validators: readonly Handler[],
  message: object,
  next: number,
  issues: Issues,
): Promise<void> {
  return validate(validators, message, next, [...(issues ?? []), ...((await pending) ?? [])]);
}

/** Lets only valid messages on to `inner`. */
export function validated(validators: readonly Handler[], inner: Dispatch): Dispatch {
  return validators.length > 0
    ? afterCheck((work) => validate(validators, work.envelope.message), inner)
    : inner;
}

/** Dispatches once `check` has passed, which may take time. If it fails, so does the node. */
export function afterCheck<Found>(
  check: (work: Work) => Found | Promise<Found>,
  inner: (work: Work, found: Found) => unknown,
): Dispatch {
  const resume = (work: Work, found: Promise<Found>): unknown => {
    const checked = (ready: Found): unknown => (work.aborted ? work.fail(work.reason) : inner(work, ready));
    return work.endsWith(found.then(checked, (error: unknown) => work.fail(error)));
  };
  return (work) => {
    let found: Found | Promise<Found>;
    try {
      found = check(work);
    } catch (error) {
      return work.fail(error);
    }
    return found instanceof Promise ? resume(work, found) : inner(work, found);
  };
}

/** Puts send wrappers or transports around `inner`, the first outermost. */
export function wrapped(wrappers: readonly Handler[], inner: Dispatch): Dispatch {
  return wrappers.reduceRight<Dispatch>((rest, { rule }) => {
    const wrap = rule.callback as SendWrapper;
    const body = around((work, next) => wrap(new OutgoingView(work), next), rest);
    return (work) => work.run(body);
  }, inner);
}

/** What a wrapper or a transport sees of a send. */
export class OutgoingView implements Outgoing {
  readonly #work: Work;
  readonly call: Outgoing["call"];

  constructor(work: Work) {
    this.#work = work;
    this.call = work.envelope.settings.call;
  }

  onOutcome(listener: Parameters<typeof onOutcome>[1]): void {
    onOutcome(this.#work, listener);
  }

  get message(): object {
    return this.#work.envelope.message;
  }

  get timeout(): number | undefined {
    return this.#work.envelope.settings.timeout;
  }

  get depth(): number {
    return this.#work.envelope.identity.depth;
  }

  get id(): string {
    return this.#work.envelope.identity.id;
  }

  get mayRepeat(): boolean | undefined {
    return this.#work.envelope.identity.mayRepeat;
  }

  get correlationId(): string {
    return this.#work.envelope.identity.correlationId;
  }

  get causationId(): string | undefined {
    return this.#work.envelope.identity.causationId;
  }

  get headers(): MessageHeaders {
    return this.#work.envelope.identity.headers;
  }

  get signal(): AbortSignal {
    return this.#work.signal;
  }
}
