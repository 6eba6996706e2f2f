import { demand, demandCount, demandFunction, demandNumber, demandOptions } from "../../common/arguments.js";

/** When and how often a failed delivery is tried again. */
export interface RetryOptions {
  /** The most attempts, counting the first. */
  readonly attempts: number;
  /** Milliseconds before the second attempt. The default is 0. */
  readonly delay?: number;
  /** What each further delay is multiplied by. `"fixed"`, the default, is 1, and `"exponential"` is 2. */
  readonly backoff?: number | "fixed" | "exponential";
  /** The longest delay. */
  readonly maxDelay?: number;
  /** The share of each delay, from 0 to 1, that may be taken off at random. The default is 0. */
  readonly jitter?: number;
  /** Which errors are worth another attempt. By default, all. */
  readonly when?: (error: unknown, attempt: number) => unknown;
}

/** Refuses options that make no sense, and copies the rest. */
export function checkedRetry(options: RetryOptions): RetryOptions {
  demandOptions("retry()", options, ["attempts", "delay", "backoff", "maxDelay", "jitter", "when"]);
  const { attempts, delay, backoff, maxDelay, jitter = 0, when } = options;
  demandCount("attempts", attempts);
  demandNumber("delay", delay);
  demandNumber("maxDelay", maxDelay);
  if (backoff !== "fixed" && backoff !== "exponential") demandNumber("backoff", backoff, 1);
  demand(typeof jitter === "number" && jitter >= 0 && jitter <= 1, "jitter", "a number from 0 to 1", jitter);
  if (when !== undefined) demandFunction("when", when);
  return { ...options };
}

/** How long to wait after the failed attempt of this number. */
export function retryDelay(options: RetryOptions, attempt: number): number {
  const { delay = 0, backoff = 1, maxDelay = Number.MAX_SAFE_INTEGER, jitter = 0 } = options;
  const factor = typeof backoff === "number" ? backoff : backoff === "exponential" ? 2 : 1;
  return delay && Math.min(delay * factor ** (attempt - 1), maxDelay) * (1 - jitter * Math.random());
}
