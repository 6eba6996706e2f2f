// What a replica does with the rows that it claims.
import { ignore } from "../../common/in-turn.js";
import {
  type Attempt,
  type AttemptListener,
  type Class,
  type Inbox,
  PublishError,
  type Verdict,
} from "../../index.js";
import type { Subscriber } from "../../wire/roster.js";
import type { Shared } from "../../wire/shared.js";
import { supplyTo } from "../../wire/supply.js";
import { asOutage, failed } from "../errors.js";
import { RELAY, SCHEDULE } from "../schema/text.js";
import type { Store } from "../store.js";
import type { Once, Receipt } from "../transactions/transactional.js";
import { sendFrom } from "./outbox.js";

/** One claimed row, as its runner sees it. */
export interface Job extends AttemptListener {
  readonly receipt: Receipt;
  readonly body: string;
  /** How many have failed. */
  readonly attempts: number;
  /** Set by the runner, for the report of a failure. */
  message: object | undefined;
}

/** Runs the rows of one subscription to one type. */
export interface Runner {
  readonly queue: string;
  readonly subscription: string;
  readonly type: string;
  readonly label: string;
  readonly concurrency: number;
  /** Set if it runs outside the bus, which therefore does not wait for it. */
  readonly isOwn?: boolean;
  /** The message in a row, if it can be decoded. */
  read(body: string): object | undefined;
  /** Throws if the row cannot be decoded. */
  run(job: Job): Attempt;
}

/** The most rows of one queue that run at once, even when it has no limit. */
const MOST_AT_ONCE = 1000;

/** Hands rows to a subscription of the user's. */
export function subscriberRunner(store: Store, { event, type, endpoint }: Subscriber, queue: string): Runner {
  const {
    format,
    settings: { supply },
  } = store;
  return {
    queue,
    subscription: endpoint.durableName!,
    type: event,
    label: endpoint.label,
    concurrency: Math.min(endpoint.concurrency ?? 1, MOST_AT_ONCE),
    read: (body) => store.decode(event, body),
    run(job) {
      const { message, arrival } = format.readAs(event, type, job.body);
      const prepare = supply && (() => supplyTo(arrival, supply));
      job.message = message;
      return endpoint.attempt(
        message,
        Object.assign(arrival, { attempt: job.attempts + 1, isStored: true, receipt: job.receipt, prepare }),
        job,
      );
    },
  };
}

/** Publishes due events. Each is stored for its durable subscriptions as its row is completed, and then goes to the rest. */
export function scheduleRunner(
  store: Store,
  once: Once,
  inbox: Inbox,
  event: string,
  type: Class<object>,
): Runner {
  const { format, settings } = store;
  return ownRunner(store, SCHEDULE, event, async (job, signal) => {
    const { message, arrival } = format.readAs(event, type, job.body);
    let decide: (committed: boolean) => void = ignore;
    const isWanted = new Promise<boolean>((resolve) => (decide = resolve));
    job.message = message;
    await supplyTo(arrival, settings.supply);
    await once.complete(job.receipt, signal, (transaction) => {
      const fail = (error: unknown): void => {
        if (transaction.state === "open") transaction.doom(error);
        else if (error instanceof PublishError) error.failures.forEach((it) => inbox.report(it));
        else inbox.report({ message, handler: SCHEDULE, error });
      };
      transaction.whenEnded(decide);
      sendFrom(
        transaction,
        { events: [message], send: (_, handOver) => inbox.publish(message, arrival, handOver!).catch(fail) },
        isWanted,
      );
    });
  });
}

/** Sends to NATS what was published in a transaction. */
export function relayRunner(
  store: Store,
  broker: NonNullable<Shared["broker"]>,
  isWanted: () => boolean,
  type: string,
): Runner {
  return ownRunner(store, RELAY, type, async ({ body }, signal) => {
    const end = body.indexOf("\n");
    await broker
      .send({ type, id: body.slice(0, end), body: body.slice(end + 1) }, () => isWanted() && !signal.aborted)
      .catch((error: unknown) => {
        throw broker.isFinal(error)
          ? error
          : asOutage(failed("NOT_STORED", "The relay to NATS is waiting", error));
      });
  });
}

function ownRunner(
  store: Store,
  queue: string,
  type: string,
  work: (job: Job, signal: AbortSignal) => Promise<void>,
): Runner {
  const run = (job: Job): Attempt => {
    const controller = new AbortController();
    const end = (verdict: Verdict): void => (job.decided(verdict), job.settled());
    work(job, controller.signal).then(
      () => end({ is: "handled" }),
      (error: unknown) => end({ is: "dead", error }),
    );
    return { hasBegun: true, abort: (reason) => controller.abort(reason) };
  };
  return {
    queue,
    subscription: queue,
    type,
    label: queue,
    concurrency: 4,
    isOwn: true,
    run,
    read: (body) => store.decode(type, body),
  };
}
