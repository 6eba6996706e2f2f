import { ignore, promised } from "../../common/in-turn.js";
import type { Outbox, Outgoing, Posting, Taker } from "../../index.js";
import type { Packet } from "../../wire/shared.js";
import { RELAY, fingerprintOf, keyText } from "../schema/text.js";
import type { Store } from "../store.js";
import { Transaction } from "../transactions/transaction.js";
import type { Transactions } from "../transactions/transactions.js";
import { type Insert, Inserts } from "./inserts.js";

type Envelope = Parameters<Outbox["store"]>[0];
type HeldEvent = ReturnType<Outbox["hold"]>;

/** Stores what is sent: in the sender's transaction, if it has one. */
export class PostgresOutbox implements Outbox {
  /** The names of the durable queues. */
  readonly queues: Set<string>;
  readonly outside = <Result>(work: () => Result): Result => Transaction.outside(work);
  readonly #inserts: Inserts;

  constructor(
    private readonly shared: Store,
    private readonly transactions: Transactions,
    readonly wasBusy: () => Promise<boolean>,
  ) {
    this.queues = new Set(shared.settings.queues);
    this.#inserts = new Inserts(shared);
  }

  keeps(queue: string | undefined): boolean {
    return this.queues.has(queue!);
  }

  isInTransaction(): boolean {
    return this.transactions.current !== undefined;
  }

  store({ message, identity, settings }: Envelope, takers: readonly Taker[]): Promise<void> {
    return this.#insert(settings.call, message, () => {
      const { type, body } = this.shared.encode(message, identity);
      const rows = takers.map(({ name, queue, key }) => ({
        queue,
        subscription: name,
        key: key === undefined ? null : keyText(`The key of ${name}`, key ?? "null"),
        fingerprint: identity.mayRepeat ? fingerprintOf(name, type, identity.source, identity.id) : undefined,
      }));
      return { type, body, rows };
    });
  }

  /** In a transaction, stores an event that is to go to NATS. One key for all keeps them in order. */
  relay({ call, message }: Outgoing, packet: () => Packet): Promise<void> | undefined {
    if (!this.isInTransaction()) return undefined;
    return this.#insert(call, message, () => {
      const { type, id, body } = packet();
      return { type, body: `${id}\n${body}`, rows: [{ queue: RELAY, subscription: RELAY, key: RELAY }] };
    });
  }

  post(posting: Posting): void {
    const transaction = this.transactions.current!;
    if (transaction.state === "committed") void this.outside(() => posting.send());
    else sendFrom(transaction, posting);
  }

  hold(posting: Posting): HeldEvent {
    const transaction = this.transactions.current!;
    let isDecided = false;
    let decide: ((isWanted: boolean) => void) | undefined;
    // Its durable deliveries are stored before the commit. The rest wait for the outermost call, as they always do.
    const sendEarly = (): void => {
      if (isDecided || posting.isDropped()) return;
      sendFrom(transaction, posting, new Promise((resolve) => (decide = resolve)));
      transaction.whenEnded((committed) => committed || decide!(false));
    };
    if (posting.mayBeStored) transaction.beforeCommit.push(sendEarly);
    return {
      post: () => {
        isDecided = true;
        if (decide) transaction.whenEnded(decide);
        else if (transaction.state === "open") void transaction.enter(() => posting.send());
        else transaction.whenEnded((committed) => void (committed && this.outside(() => posting.send())));
      },
      drop: () => ((isDecided = true), decide?.(false)),
    };
  }

  #insert(call: Outgoing["call"], message: object, make: () => Insert): Promise<void> {
    const transaction = this.transactions.current;
    const adding = promised(() => this.#inserts.add(make(), transaction));
    if (!transaction || call !== "post") return adding;
    // Nobody awaits a post, and its transaction must not commit without it. So the failure is heard as the transaction's.
    return adding.catch((error: unknown) => {
      if (transaction.state === "open") transaction.doom(error);
      if (!transaction.isDoomed) throw error;
      transaction.unstored.add(message);
    });
  }
}

/** Takes each event as far as its storing in `transaction`, and from there on outside it, if and when `isWanted`. */
export function sendFrom(
  transaction: Transaction,
  { events, send }: Pick<Posting, "events" | "send">,
  isWanted?: Promise<boolean>,
): void {
  let previous: Promise<unknown> | undefined;
  for (const event of events) {
    const ahead = previous;
    let stored: () => void = ignore;
    transaction.waitFor(new Promise<void>((resolve) => (stored = resolve)));
    previous = send(event, (resume) => {
      const goOn = (wanted = true): unknown =>
        Transaction.outside(() => resume(wanted && !transaction.unstored.has(event)));
      stored();
      return (isWanted ?? ahead) ? Promise.all([isWanted, ahead]).then(([wanted]) => goOn(wanted)) : goOn();
    });
    if (previous) void previous.then(stored);
    else stored();
  }
}
