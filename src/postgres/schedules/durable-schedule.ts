import { demand } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import type { EventMessage } from "../../index.js";
import { SCHEDULE, keyText, lengthOf } from "../schema/text.js";
import type { Store } from "../store.js";
import type { Transactions } from "../transactions/transactions.js";
import { type DueOptions, clearTimer, setTimer, timerOf } from "./timers.js";

/** Events that are to be published later, kept in the database. Resolve it, or depend on it. */
export class DurableSchedule {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "postgres";
  }

  readonly #store: Store;
  readonly #transactions: Transactions;

  /** @internal */
  constructor(store: Store, transactions: Transactions) {
    this.#store = store;
    this.#transactions = transactions;
  }

  /**
   * Stores an event for later, as a part of the current transaction. Resolves to its key.
   * @example await schedule.add(new Reminder("ada"), { after: 86_400_000, key: "remind ada" });
   */
  async add(event: EventMessage, when: DueOptions): Promise<string> {
    const timer = timerOf(this.#store, "add()", event, when);
    const { key = timer.id } = when;
    await setTimer(this.#store, this.#transactions.query, [SCHEDULE, "", keyText("key", key)], timer);
    this.#announce();
    return key;
  }

  /** Withdraws an event, as a part of the current transaction. Resolves to whether that was in time. */
  async cancel(key: string): Promise<boolean> {
    return clearTimer(this.#store, this.#transactions.query, [SCHEDULE, "", keyText("key", key)]);
  }

  /** For tests: brings every scheduled event and every saga's timeout nearer. `bus.idle()` then waits for those that are due. */
  async fastForward(milliseconds: number): Promise<void> {
    demand(
      milliseconds >= 0 && milliseconds <= 3e13,
      "The time of fastForward()",
      "from 0 to a thousand years",
      milliseconds,
    );
    await this.#transactions.query(
      `update ${this.#store.schema}.timers set due_at = due_at - ${lengthOf("$1")}`,
      [String(milliseconds)],
    );
    this.#announce();
  }

  #announce(): void {
    const { current } = this.#transactions;
    if (current) current.whenEnded(this.#store.announce);
    else this.#store.announce();
  }
}
