import { runSteps } from "../../common/in-turn.js";
import type { Envelope, HandOver } from "../work/envelope.js";
import type { Dispatch } from "../work/limits.js";
import type { HeldEvent, Thrown } from "../work/parts.js";
import type { Work } from "../work/work.js";
import type { Step } from "./handler.js";
import { afterCheck } from "./outgoing.js";

/** A durable subscription that has accepted a message. */
export interface Taker {
  readonly name: string;
  readonly queue: string;
  readonly key: unknown;
}

/** Events that are posted from a transaction. */
export interface Posting {
  readonly events: readonly object[];
  /** Whether a store or a transport may take any of them. */
  readonly mayBeStored: boolean;
  /** Whether the delivery that holds them has failed. */
  isDropped(): boolean;
  /** Posts them all as usual, or one with a `handOver`. Gives a promise unless that is over at once. */
  readonly send: (event?: object, handOver?: HandOver) => Promise<unknown> | undefined;
}

/** What a database adds to the bus: queues that it keeps, and transactions that sends take part in. */
export interface Outbox {
  keeps(queue: string | undefined): boolean;
  store(envelope: Envelope, takers: readonly Taker[]): Promise<void>;
  /** Whether the running code is in a transaction. */
  isInTransaction(): boolean;
  /** Runs `work` in none. */
  outside<Result>(work: () => Result): Result;
  post(posting: Posting): void;
  hold(posting: Posting): HeldEvent;
  /** Resolves to whether stored deliveries were pending, after some of them have had time to finish. */
  wasBusy(): Promise<boolean>;
}

/** The name by which a subscription is remembered. Those of one method share it. */
export function durableNameOf({ handler, twins = [handler] }: Step): string {
  return twins.find(({ rule }) => rule.durableName)?.rule.durableName ?? handler.label;
}

/** What the outbox needs to know of a step that has accepted `message`. */
export function takerOf(step: Step, message: object): Taker {
  const { name, key } = step.handler.rule.queue!;
  return { name: durableNameOf(step), queue: name, key: key?.(message) };
}

/** The steps that an event was stored for, and with their errors those whose filter or key failed. */
export type Stored = readonly (readonly [Step, Thrown?])[];

/** Stores an event for those of `kept` that accept it, and then has `publish` take it to the other subscribers. */
export function storing(
  outbox: Outbox,
  kept: readonly Step[],
  publish: (work: Work, stored: Stored) => unknown,
): Dispatch {
  function* store({ envelope }: Work): Generator<unknown, Stored> {
    const stored: [Step, Thrown?][] = [];
    const takers: Taker[] = [];
    for (const step of kept) {
      try {
        // Of the subscriptions of one method, only the first that accepts may run.
        for (const handler of step.twins ?? [step.handler]) {
          const isOwn = handler === step.handler;
          const accepts: unknown = yield handler.accepts(envelope);
          if (accepts && isOwn) {
            takers.push(takerOf(step, envelope.message));
            stored.push([step]);
          }
          if (accepts || isOwn) break;
        }
      } catch (error) {
        stored.push([step, { error }]);
      }
    }
    if (takers.length > 0) yield outbox.store(envelope, takers);
    return stored;
  }
  return afterCheck(
    (work) => runSteps(store(work)),
    (work, stored) => {
      const { handOver } = work.envelope.settings;
      if (!handOver) return publish(work, stored);
      work.attach();
      return handOver((isWanted) => (isWanted ? publish(work, stored) : work.end()));
    },
  );
}
