import { inTurn, after } from "../../common/in-turn.js";
import type { MessageHeaders } from "../messages/bus.js";
import { ValidationError, type ValidationIssue } from "../messages/errors.js";
import type { Outgoing, SendWrapper } from "../messages/outgoing.js";
import { type Dispatch, onOutcome } from "../work/limits.js";
import type { Work } from "../work/work.js";
import type { Handler } from "./handler.js";
import { around } from "./middleware.js";

/** Runs every validator, then throws one error with all that they found. */
export function validate(validators: readonly Handler[], message: object): Promise<void> | undefined {
  const issues: ValidationIssue[] = [];
  const checking = inTurn(validators, ({ rule }) =>
    after(rule.callback!(message) as ValidationIssue[], (found) =>
      found.forEach((issue) => issues.push(issue)),
    ),
  );
  return after(checking, (): undefined => {
    if (issues.length > 0) throw new ValidationError(message, issues);
  });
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
  return (work) => {
    let found: Found | Promise<Found>;
    try {
      found = check(work);
    } catch (error) {
      return work.fail(error);
    }
    if (!(found instanceof Promise)) return inner(work, found);
    const checked = (ready: Found): unknown => (work.aborted ? work.fail(work.reason) : inner(work, ready));
    return work.endsWith(found.then(checked, (error: unknown) => work.fail(error)));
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
