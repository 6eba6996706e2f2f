import { overdueTurn } from "../../common/event-loop.js";
import { isThenable, runSteps } from "../../common/in-turn.js";
import { type RetryOptions, retryDelay } from "../subscriptions/retry-options.js";
import { limited, sleep } from "../work/limits.js";
import { ROUND } from "../work/states.js";
import type { Work } from "../work/work.js";
import type { Step } from "./handler.js";

/** How a delivery waits for its next attempt. A transport that does the waiting itself throws instead. */
export type Pause = (work: Work, delay: number, attempt: number, error: unknown) => unknown;

/** So many attempts may follow each other at once, which keeps a synchronous handler's retries synchronous. */
const FREE_ATTEMPTS = 4;
/** Under fake timers no time passes, so after so many attempts with no delay a timer is awaited. */
const MOST_WITHOUT_TIMER = 1000;

/** The one loop of attempts, for deliveries inline, on a queue and from a transport. The last error is its own. */
export function runAttempts(work: Work, step: Step, pause: Pause = pauseInline, first = 1): unknown {
  return step.handler.rule.retry
    ? runSteps(attempts(work, step, pause, first))
    : attemptOnce(work, step, first);
}

/** Makes the only attempt of a delivery, which unlike a retried one shares its caller's scope. */
export function attemptOnce(work: Work, step: Step, number: number): unknown {
  if (step.handler.rule.timeout !== undefined) return attempt(work, step, number, work.scopeOwner);
  if (number > 1) work.more.attempt = number;
  return step.attempt(work);
}

/** Waits out a delay, or with none lets the event loop have its turn now and then. */
export function pauseInline(work: Work, delay: number, attempt: number): unknown {
  if (delay > 0 || attempt % MOST_WITHOUT_TIMER === 0) return sleep(work, delay || 1);
  return attempt < FREE_ATTEMPTS ? undefined : overdueTurn();
}

function* attempts(
  work: Work,
  step: Step,
  pause: Pause,
  first: number,
): Generator<unknown, unknown, unknown> {
  for (let number = first; ; number++) {
    try {
      return yield attempt(work, step, number, undefined);
    } catch (error) {
      const delay = work.aborted
        ? undefined
        : ((yield delayAfter(step.handler.rule.retry, number, error, (fault) => work.report(fault))) as
            number | undefined);
      if (delay !== undefined && !work.aborted) yield pause(work, delay, number, error);
      if (delay === undefined || work.aborted) throw error;
    }
  }
}

function attempt(work: Work, step: Step, number: number, scopeOwner: Work | undefined): unknown {
  const round = work.child(work.envelope, step.handler, scopeOwner, ROUND);
  const { timeout } = step.handler.rule;
  if (number > 1) round.more.attempt = number;
  if (timeout === undefined) return round.run(step.attempt);
  return limited(round, () => round.run(step.attempt), undefined, timeout);
}

/** The delay before the next attempt; `undefined` when there is to be none. `onFault` gets what `when` throws. */
export function delayAfter(
  retry: RetryOptions | undefined,
  number: number,
  error: unknown,
  onFault: (fault: unknown) => void,
): number | undefined | PromiseLike<number | undefined> {
  if (!retry || number >= retry.attempts) return undefined;
  const decide = (isWorth: unknown): number | undefined => (isWorth ? retryDelay(retry, number) : undefined);
  const refuse = (fault: unknown): undefined => void onFault(fault);
  try {
    const answer = retry.when ? retry.when(error, number) : true;
    return isThenable(answer) ? answer.then(decide, refuse) : decide(answer);
  } catch (fault) {
    return refuse(fault);
  }
}
