import type { Attributes, BatchObservableResult, Counter, Histogram, Meter } from "@opentelemetry/api";
import type { QueueStatus } from "../index.js";
import type { AgedQueueStatus } from "../wire/shared.js";

/** The buckets that the messaging conventions advise, in seconds. */
const DURATION = {
  unit: "s",
  advice: {
    explicitBucketBoundaries: [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10],
  },
};
const MESSAGES = { unit: "{message}" };

/** The metrics of one kind of operation. */
export interface Measures {
  readonly duration: Histogram;
  readonly count: Counter;
}

/** The metrics of one bus. */
export class Instruments {
  readonly sending: Measures;
  readonly processing: Measures;
  readonly failures: Counter;

  constructor(private readonly meter: Meter) {
    this.sending = {
      duration: meter.createHistogram("messaging.client.operation.duration", DURATION),
      count: meter.createCounter("messaging.client.sent.messages", MESSAGES),
    };
    this.processing = {
      duration: meter.createHistogram("messaging.process.duration", DURATION),
      count: meter.createCounter("messaging.client.consumed.messages", MESSAGES),
    };
    this.failures = meter.createCounter("wirebus.delivery.failures", MESSAGES);
  }

  /** Reports each queue's depth, and a durable one's age and dead letters, until the returned function is called. */
  observeQueues(
    inMemory: () => QueueStatus[],
    durable: () => Promise<AgedQueueStatus[]> | undefined,
  ): () => void {
    const depth = this.meter.createObservableGauge("wirebus.queue.depth", MESSAGES);
    const age = this.meter.createObservableGauge("wirebus.queue.age", { unit: "s" });
    const dead = this.meter.createObservableGauge("wirebus.queue.dead_letters", MESSAGES);
    const observe = async (result: BatchObservableResult): Promise<void> => {
      const labels = (name: string): Attributes => ({ "wirebus.queue.name": name });
      const local = inMemory();
      // In an outage the gap in the series says what there is to say.
      const stored = (await durable()?.catch(() => [])) ?? [];
      for (const queue of local) result.observe(depth, queue.depth, labels(queue.name));
      for (const queue of stored) {
        result.observe(depth, queue.waiting, labels(queue.name));
        result.observe(age, queue.age / 1000, labels(queue.name));
        result.observe(dead, queue.dead, labels(queue.name));
      }
    };
    this.meter.addBatchObservableCallback(observe, [depth, age, dead]);
    return () => this.meter.removeBatchObservableCallback(observe, [depth, age, dead]);
  }
}
