import { demand, demandFunction } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import type { Transactions } from "./transactions.js";

/** Runs statements and transactions in the service's database. Resolve it, or depend on it. */
export class Sql {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "postgres";
  }

  readonly #transactions: Transactions;

  /** @internal */
  constructor(transactions: Transactions) {
    this.#transactions = transactions;
  }

  /**
   * Gives the rows of a statement. It runs in the current transaction, if there is one.
   * @example const [row] = await sql.query<{ name: string }>("select name from customers where id = $1", [id]);
   */
  async query<Row = Record<string, unknown>>(text: string, parameters?: readonly unknown[]): Promise<Row[]> {
    demand(typeof text === "string", "A statement", "a string", text);
    demand(
      parameters === undefined || Array.isArray(parameters),
      "A statement's parameters",
      "an array",
      typeof parameters,
    );
    return this.#transactions.query(text, parameters);
  }

  /** Commits if `work` resolves, and otherwise rolls back. What it sends is stored in it. Inside another, it joins that. */
  async transaction<Result>(work: () => Result): Promise<Awaited<Result>> {
    demandFunction("A transaction's work", work);
    return this.#transactions.run(() => work());
  }

  /** Runs `work` in a transaction that you have opened and will end: a `pg` client's, a PGlite's, or the driver's. */
  async join<Result>(transaction: object, work: () => Result): Promise<Awaited<Result>> {
    demandFunction("A transaction's work", work);
    return this.#transactions.join(transaction, work);
  }
}
