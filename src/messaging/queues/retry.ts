import { ignore } from "../../common/in-turn.js";
import { call } from "../dispatch/call.js";
import type { Delivery } from "../dispatch/delivery.js";
import type { Envelope } from "../dispatch/envelope.js";
import { guarded } from "../dispatch/guard.js";
import type { Step } from "../routing/steps.js";
import { retryDelay } from "./retry-options.js";

/** One attempt. After a timeout, `outcome` has rejected while `settled` still waits for the handler. */
export interface Attempt {
  readonly outcome: Promise<unknown>;
  readonly settled: Promise<unknown> | undefined;
}

const DISCARD = { hold: ignore };

/** Starts one attempt in `part`, under the subscription's timeout. */
export function startAttempt(part: Envelope, step: Step, number: number): Attempt {
  const { course } = part;
  const { timeout } = step.handler.rule;
  course.attempt = number;
  if (timeout === undefined) return { outcome: call(part, step), settled: undefined };
  let settled: Promise<unknown> | undefined;
  // An attempt that timed out has failed, even if its handler goes on to succeed.
  const onTimeout = (): unknown => (course.enclosing = DISCARD);
  const outcome = guarded(
    part,
    { timeout, inherited: part.liveCancellation, onTimeout },
    () => (settled = call(part, step)),
  );
  return { outcome, settled: settled?.catch(ignore) };
}

/** The delay before another attempt at this envelope, if there is to be one. */
export function nextDelay(
  envelope: Envelope,
  { handler }: Step,
  attempt: number,
  error: unknown,
): number | undefined {
  const { station, message } = envelope;
  return retryDelay(handler.rule.retry, attempt, error, (fault) =>
    station.report({ message, handler: handler.label, error: fault }),
  );
}

/** Runs the attempts of a delivery whose sender is waiting. With no attempt left, the last error is its own. */
export async function retrying(delivery: Delivery, step: Step): Promise<unknown> {
  const { envelope } = delivery;
  const lender = step.handler.rule.retry ? undefined : delivery;
  for (let number = 1; ; number++) {
    try {
      return await startAttempt(envelope.part(delivery, lender), step, number).outcome;
    } catch (error) {
      const delay = envelope.aborted ? undefined : nextDelay(envelope, step, number, error);
      if (delay) await envelope.cancellation.sleep(delay);
      if (delay === undefined || envelope.aborted) throw error;
    }
  }
}
