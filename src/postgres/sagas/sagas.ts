import { demand } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import { type StoredKey, keyText } from "../schema/text.js";
import type { Store } from "../store.js";
import type { Transactions } from "../transactions/transactions.js";
import { type SagaRow, stateIn } from "./steps.js";
import type { SagaDefinition, StoredSaga } from "./types.js";

/** Reads the state of stored sagas. Resolve it, or depend on it. */
export class Sagas {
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
  readonly #known: ReadonlyMap<string, SagaDefinition>;

  /** @internal */
  constructor(store: Store, transactions: Transactions, known: ReadonlyMap<string, SagaDefinition>) {
    this.#store = store;
    this.#transactions = transactions;
    this.#known = known;
  }

  /**
   * The state of one instance; `undefined` before it starts and once it is complete. Given the saga itself, it is typed.
   * @example const state = await sagas.get("checkout", "order-1");
   */
  async get<State = unknown>(
    saga: string | Pick<StoredSaga<State>, "name" | (keyof StoredSaga<State> & symbol)>,
    key: StoredKey,
  ): Promise<State | undefined> {
    const name = typeof saga === "string" ? saga : (saga as Partial<typeof saga> | undefined)?.name;
    demand(typeof name === "string", "The saga of get()", "a name or a storedSaga", saga);
    const text = `select version, state, timeouts from ${this.#store.schema}.sagas where saga = $1::text and key = $2::text`;
    const [row] = await this.#transactions.query<SagaRow>(text, [
      keyText("A saga's name", name),
      keyText("A saga's key", key),
    ]);
    return row && ((await stateIn(this.#store, row, this.#known.get(name))) as State);
  }
}
