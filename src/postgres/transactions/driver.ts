import { demandFunction, demandOptions } from "../../common/arguments.js";
import { memberOf } from "../../common/names.js";
import { UsageError } from "../../index.js";
import { Transaction } from "./transaction.js";

/** How one library opens a transaction, and runs a statement in it. */
export interface DriverParts<Handle> {
  /** Calls `work` in a new transaction. Commits if that resolves, and otherwise rolls back. */
  transaction<Result>(work: (transaction: Handle) => Promise<Result>): Promise<Result>;
  /** Runs a statement whose parameters are written `$1`, `$2`, and gives its rows. */
  query(transaction: Handle, text: string, parameters: readonly unknown[]): Promise<unknown[]>;
}

/** What `postgres({ transactions })` takes. Make one with `transactionDriver`, or `viaKysely` and its like. */
export interface TransactionDriver<Current> extends DriverParts<unknown> {
  /** The library's running transaction, or else its database. Read it for each use. */
  readonly current: Current;
}

/**
 * Lets any library open the transactions. `database` is what `current` gives outside one.
 * @example transactionDriver({ database: sql, transaction: (work) => sql.begin(work), query: (tx, text, values) => tx.unsafe(text, values) })
 */
export function transactionDriver<Database, Handle = Database>(
  parts: DriverParts<Handle> & { readonly database: Database },
): TransactionDriver<Database | Handle> {
  demandOptions("transactionDriver()", parts, ["database", "transaction", "query"]);
  for (const name of ["transaction", "query"] as const)
    demandFunction(`A driver's ${name}`, memberOf(parts, name));
  const driver: TransactionDriver<Database | Handle> = {
    transaction: (work) => parts.transaction(work),
    query: (handle, text, parameters) => parts.query(handle as Handle, text, parameters),
    get current() {
      const transaction = Transaction.find((owner) => "driver" in owner && owner.driver === driver);
      if (!transaction) return parts.database;
      transaction.demandOpen();
      if (transaction.origin) return transaction.origin.handle as Handle;
      throw new UsageError(
        "INVALID_ARGUMENT",
        "The running transaction was joined from another library, so this driver cannot take part in it.",
      );
    },
  };
  return driver;
}
