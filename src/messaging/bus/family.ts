import type { Storage } from "../../common/async-context.js";
import { DONE, contained } from "../../common/in-turn.js";
import type { Scope } from "../../container/index.js";
import { logFailure } from "../messages/errors.js";
import { DeadLetters } from "../stages/dead-letters.js";
import { Queues } from "../stages/queues.js";
import type { Outbox } from "../stages/storing.js";
import { Failures } from "../work/failures.js";
import type { Work } from "../work/work.js";
import type { MessagingOptions } from "./options.js";
import { Schedule } from "./schedule.js";
import type { BusWatcher } from "./seam.js";

/** What the messaging of a container shares with that of its children. */
export class Family {
  readonly queues: Queues;
  readonly deadLetters: DeadLetters;
  readonly failures: Failures;
  readonly schedule = new Schedule();
  readonly watchers = new Set<BusWatcher>();
  /** Set by `ambient()`: holds the delivery and the web request that the running code was called from. */
  ambient: Storage<{ readonly work?: Work; readonly scope: Scope | undefined }> | undefined;
  outbox: Outbox | undefined;
  /** Where facilities leave what they offer each other. */
  readonly shared = {};
  /** Those who wait for a root to have nothing under it. */
  readonly #waiters = new Map<Work, (() => void)[]>();

  constructor(readonly options: MessagingOptions) {
    const { onFailure = logFailure } = options;
    this.queues = new Queues(options.queues ?? {});
    this.deadLetters = new DeadLetters(options.deadLetterCapacity ?? 1000);
    this.failures = new Failures(
      (failure) => this.outside(() => onFailure(failure)),
      (failure) => this.notify("failed", failure),
    );
  }

  /** Runs work that must not be a part of its caller's transaction. */
  outside<Result>(work: () => Result): Result {
    return this.outbox ? this.outbox.outside(work) : work();
  }

  notify<Event extends keyof BusWatcher>(
    event: Event,
    argument: Parameters<Required<BusWatcher>[Event]>[0],
  ): void {
    for (const watcher of this.watchers)
      void contained(() => watcher[event]?.(argument as never), console.error);
  }

  /** Resolves once nothing is running under `root`, nothing is due, and `onFailure` has finished. */
  async idle(root: Work, isGivenUp: () => boolean, onIdle?: () => void): Promise<void> {
    const isCalledByOnFailure = this.failures.feedback !== undefined;
    // A tick later, because a synchronous handler that is running now has not joined the tree.
    for (let busy: Promise<void> | false | undefined = DONE; busy;) {
      await busy;
      if (isGivenUp()) return;
      this.schedule.postDue();
      busy = root.newest ? this.#emptied(root) : !isCalledByOnFailure && this.failures.finished();
    }
    onIdle?.();
  }

  #emptied(root: Work): Promise<void> {
    return new Promise((resolve) => {
      const waiters = this.#waiters.get(root) ?? [];
      this.#waiters.set(root, waiters);
      waiters.push(resolve);
      root.driver = {
        settled: () => {
          root.driver = undefined;
          this.#waiters.delete(root);
          for (const wake of waiters) wake();
        },
      };
    });
  }
}
