import { demand, demandOptions } from "../../common/arguments.js";
import { nameOf } from "../../common/names.js";
import {
  type AnyRegistration,
  type Class,
  type MessageContext,
  type Next,
  type WrapOptions,
  factory,
  token,
} from "../../index.js";
import type { BrokerReceipt } from "../../wire/shared.js";
import { abortedError, leaseLost, saysAborted } from "../errors.js";
import { fingerprintOf, lengthOf } from "../schema/text.js";
import type { Store } from "../store.js";
import type { Transaction } from "./transaction.js";
import type { Transactions } from "./transactions.js";

/** What a stored delivery's transaction needs to know of its claim. */
export class Receipt {
  /** The transaction that will complete it, or has. */
  transaction: Transaction | undefined;
  /** What its row becomes if it fails, when that is not the usual. */
  fate: "postponed" | "dead" | undefined;

  constructor(
    readonly id: number,
    readonly owner: number,
    readonly key: string | null,
  ) {}
}

/** What a context has besides its public members. */
export interface DeliveryContext extends MessageContext {
  readonly receipt?: unknown;
  onOutcome(listener: (failure: { readonly error: unknown } | undefined) => void): void;
}

/** SQL that notes fingerprints, given as rows of `values`, and returns those that are new or were forgotten. */
export function rememberingSql({ schema, settings }: Store, fingerprints: readonly string[]): string {
  const expiry = `now() + ${lengthOf(String(settings.remember))}`;
  return `insert into ${schema}.remembered as r values ${fingerprints.map((it) => `(${it}, ${expiry})`).join()}
    on conflict (fingerprint) do update set expires_at = excluded.expires_at where r.expires_at < now() returning fingerprint`;
}

/** Runs deliveries in transactions, so that they take effect once. */
export class Once {
  readonly #remembered = new WeakMap<BrokerReceipt, Transaction>();

  constructor(
    private readonly store: Store,
    private readonly transactions: Transactions,
  ) {}

  /** Runs `work` in a transaction that also records that the delivery is done. */
  run<Result>(
    context: MessageContext,
    work: (transaction: Transaction) => Result,
  ): Promise<Result | undefined> {
    const delivery = context as DeliveryContext;
    const { receipt } = delivery;
    const completing = async (transaction: Transaction): Promise<Result | undefined> => {
      if (
        receipt &&
        !(receipt instanceof Receipt) &&
        !(await this.#isNew(receipt as BrokerReceipt, context, transaction))
      )
        return undefined;
      const result = await work(transaction);
      if (receipt instanceof Receipt) this.#completeIn(transaction, receipt);
      return result;
    };
    return this.transactions.run(completing, (abort) =>
      delivery.onOutcome((failure) => failure && abort(failure.error)),
    );
  }

  /** The same for a row that is no subscription's. */
  complete(receipt: Receipt, signal: AbortSignal, work: (transaction: Transaction) => void): Promise<void> {
    return this.transactions.run(
      (transaction) => (work(transaction), this.#completeIn(transaction, receipt)),
      (abort) => signal.addEventListener("abort", () => abort(signal.reason)),
    );
  }

  #completeIn(transaction: Transaction, receipt: Receipt): void {
    receipt.transaction = transaction;
    transaction.completion = () => this.#markDone(receipt, transaction);
  }

  async #isNew(
    receipt: BrokerReceipt,
    { source, id }: MessageContext,
    transaction: Transaction,
  ): Promise<boolean> {
    // Two layers of this middleware share one transaction.
    if (this.#remembered.get(receipt) === transaction) return true;
    this.#remembered.set(receipt, transaction);
    const fingerprint = fingerprintOf(receipt.subscription, receipt.type, source, id);
    return (await transaction.query(rememberingSql(this.store, ["$1::text"]), [fingerprint])).length > 0;
  }

  async #markDone({ id, owner }: Receipt, transaction: Transaction): Promise<void> {
    // The last two are written so that only the primary key can serve them.
    const text = `update ${this.store.schema}.deliveries set state = 'done'
      where id = $1::text::bigint and owner is not distinct from $2::text::bigint and state || '' = 'running' returning 1 as done`;
    const rows = await transaction
      .own(text, [String(id), String(owner)])
      .catch((error: unknown) => Promise.reject(saysAborted(error) ? abortedError(error) : error));
    if (rows.length === 0) throw leaseLost();
  }
}

/**
 * Middleware that runs each delivery of a class in a transaction. What it sends is stored in that transaction, and a
 * stored delivery is completed in it. A nested one joins it.
 * @example container.register(transactional(RegisterCustomer))
 */
export function transactional(type: Class<object>, options: WrapOptions = {}): AnyRegistration {
  demand(
    typeof type === "function",
    "The message of transactional()",
    "a class",
    type,
    "INVALID_REGISTRATION",
  );
  demandOptions("transactional()", options, ["order"]);
  const make = (
    once: Once,
  ): { handle(message: object, next: Next, context: MessageContext): Promise<unknown> } => ({
    handle: (_, next, context) => once.run(context, () => next()),
  });
  return factory(token<ReturnType<typeof make>>(`transactional(${nameOf(type)})`), [Once], make)
    .requiresFacility("postgres")
    .wraps(type)
    .order(options.order ?? 0)
    .withMethod();
}
