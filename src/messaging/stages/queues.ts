import { THIS_COPY } from "../../common/copies.js";
import { UsageError } from "../../common/errors.js";
import { didYouMean } from "../../common/names.js";
import type { QueueOptions } from "../subscriptions/queue-options.js";
import { Queue } from "./queue.js";

/** One queue at one moment. */
export interface QueueStatus {
  /** Its name. */
  readonly name: string;
  /** How many deliveries may run at once. */
  readonly concurrency: number;
  /** Whether it is paused. */
  readonly paused: boolean;
  /** The deliveries that are waiting: for a slot, for their key, or for another attempt. */
  readonly depth: number;
  /** The deliveries that are running. */
  readonly running: number;
  /** All the deliveries that it has accepted, replays included. */
  readonly accepted: number;
  /** Those that succeeded. */
  readonly handled: number;
  /** The failed attempts that were followed by another. */
  readonly retried: number;
  /** Those whose attempts were spent. */
  readonly deadLettered: number;
  /** The deliveries that it refused because it was full. */
  readonly rejected: number;
}

/** Watches and pauses the queues. Resolve it from the container. */
export class Queues {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "messaging";
  }

  /** @internal */
  readonly byName: Map<string, Queue>;
  /** How many shutdowns are keeping the queues running. */
  #shutdowns = 0;

  /** @internal */
  constructor(options: Readonly<Record<string, QueueOptions>>) {
    this.byName = new Map(Object.entries(options).map(([name, limits]) => [name, new Queue(name, limits)]));
  }

  /** The state of every queue. */
  list(): QueueStatus[] {
    return [...this.byName.keys()].map((name) => this.get(name));
  }

  /** The state of one queue. */
  get(name: string): QueueStatus {
    const { concurrency, paused, counts } = this.#named(name);
    return { name, concurrency, paused, ...counts };
  }

  /** Starts no more of its deliveries; it still accepts them. Shutdown resumes it. */
  pause(name: string): void {
    this.#named(name).setPaused(this.#shutdowns === 0);
  }

  /** Undoes `pause`. */
  resume(name: string): void {
    this.#named(name).setPaused(false);
  }

  /** @internal Resumes them all, and ignores `pause` until the returned function is called. */
  keepRunning(): () => void {
    this.#shutdowns++;
    for (const name of this.byName.keys()) this.resume(name);
    return () => this.#shutdowns--;
  }

  #named(name: string): Queue {
    const queue = this.byName.get(name);
    if (queue) return queue;
    throw new UsageError(
      "INVALID_ARGUMENT",
      `There is no queue "${name}".${didYouMean(name, this.byName.keys())}`,
    );
  }
}
