import { demand, demandCount, demandOptions } from "../../common/arguments.js";
import { LONGEST_TIMEOUT } from "../../common/timers.js";

/** The limits of one queue. */
export interface QueueOptions {
  /** How many deliveries run at once. The default is 1. */
  readonly concurrency?: number;
  /** How many may be waiting. The default is 10,000. */
  readonly capacity?: number;
  /** What a full queue does with a delivery: `reject` it, the default, or make its publisher `wait`. */
  readonly overflow?: "reject" | "wait";
  /** At most `count` attempts start in any `per` milliseconds. */
  readonly rate?: { readonly count: number; readonly per: number };
}

/** Refuses limits that make no sense. */
export function checkQueueOptions(name: string, options: QueueOptions): void {
  const subject = `the queue "${name}"`;
  demandOptions(subject, options, ["concurrency", "capacity", "overflow", "rate"]);
  const { concurrency = 1, capacity = 10_000, overflow = "reject", rate } = options;
  demandCount(`The concurrency of ${subject}`, concurrency);
  demandCount(`The capacity of ${subject}`, capacity);
  demand(["reject", "wait"].includes(overflow), `The overflow of ${subject}`, '"reject" or "wait"', overflow);
  if (rate) {
    demand(
      Number.isInteger(rate.count) && rate.count > 0,
      `The rate.count of ${subject}`,
      "a whole number from 1 up",
      rate.count,
    );
    demand(
      rate.per > 0 && rate.per <= LONGEST_TIMEOUT,
      `The rate.per of ${subject}`,
      "above 0 and under 24 days",
      rate.per,
    );
  }
}
