import type { Transaction as EmbeddedTransaction } from "@electric-sql/pglite";
import { demand } from "../../common/arguments.js";
import { reasonOf } from "../../common/error-text.js";
import { ignore, promised } from "../../common/in-turn.js";
import { isObject } from "../../common/names.js";
import { rowsOf } from "../database/connection.js";
import type { Database, Query, Session } from "../database/database.js";
import { embeddedQuery } from "../database/embedded.js";
import { abortedError, asOutage, saysAborted, saysUnavailable } from "../errors.js";
import type { Store } from "../store.js";
import type { TransactionDriver } from "./driver.js";
import { Transaction } from "./transaction.js";

/** Registers a function to call with the reason if the work is given up. */
export type OnAbort = (listener: (reason: unknown) => void) => void;

interface PgClient {
  query(text: string, parameters?: readonly unknown[]): Promise<{ rows: unknown[] }>;
  getTransactionStatus?(): string | null;
}

/** How libraries pass on that `pg` has lost its connection, which has no SQLSTATE. */
const CONNECTION_LOST = /connection (terminated|error)|closed the connection|ECONNRESET|EPIPE/i;
/** After a transaction of the user's, whose commit we cannot see, the replicas are woken after so many milliseconds. */
const WAKE_AFTER_JOIN = [5, 50];

/** Opens the transactions of one service, and finds the running one. */
export class Transactions {
  readonly driver: TransactionDriver<unknown> | undefined;
  #serial = 0;

  constructor(private readonly store: Store) {
    this.driver = store.settings.transactions;
  }

  /** The one that the running code was called in. It may have ended. */
  get current(): Transaction | undefined {
    return Transaction.find(this.#isOwn);
  }

  readonly #isOwn = (owner: object): boolean => owner === this;

  /** Runs a statement in the current transaction, or else by itself. */
  readonly query: Query = (text, parameters) =>
    this.current?.query(text, parameters) ??
    this.store.open().then((database) => database.query(text, parameters));

  /** Runs `work` in the current transaction, or else in a new one, which is rolled back at once if the work is given up. */
  async run<Result>(work: (transaction: Transaction) => Result, onAbort?: OnAbort): Promise<Awaited<Result>> {
    const { current, store } = this;
    if (current) return (current.demandOpen(), await work(current));
    let abort: { readonly reason: unknown } | undefined;
    let giveUp: (reason: unknown) => void = ignore;
    let transaction: Transaction | undefined;
    let working: Promise<Awaited<Result>> | undefined;
    onAbort?.((reason) => ((abort = { reason }), giveUp(reason)));

    const inSession = (session: Session, origin?: Transaction["origin"]): Promise<Awaited<Result>> => {
      const opened = (transaction = new Transaction(this, session, origin));
      return new Promise<Awaited<Result>>((resolve, reject) => {
        giveUp = (reason) => {
          opened.doom(reason);
          if (opened.state === "open") opened.state = "closing";
          reject(reason);
        };
        if (abort) return giveUp(abort.reason);
        working = promised(() => opened.enter(() => work(opened))) as Promise<Awaited<Result>>;
        opened.finish(working).then(resolve, giveUp);
      }).finally(() => (opened.state = "closing"));
    };
    try {
      const database = store.database ?? (await store.open());
      const tag = `wirebus ${store.replica} ${++this.#serial}`;
      const result = await (this.driver
        ? viaDriver(this.driver, database, tag, inSession)
        : database.transaction(tag, inSession));
      transaction!.end(true);
      return result;
    } catch (error) {
      transaction?.end(false);
      // Its caller has been freed, but its scope must last until it has stopped.
      if (abort) await working;
      throw error;
    }
  }

  /** Runs `work` in a transaction that the user has opened, and will end. */
  async join<Result>(client: unknown, work: () => Result): Promise<Awaited<Result>> {
    const { store } = this;
    const transaction = this.#joined(client);
    // An embedded database cannot be opened while the user's transaction has its one connection.
    if (!store.database && !(isObject(client) && "exec" in client)) await store.open();
    try {
      const result = await transaction.finish(promised(() => transaction.enter(work)));
      transaction.end(true);
      for (const delay of WAKE_AFTER_JOIN) setTimeout(store.announce, delay).unref();
      return result;
    } catch (error) {
      transaction.end(false);
      throw error;
    }
  }

  #joined(client: unknown): Transaction {
    const { driver } = this;
    const has = (member: string): boolean => isObject(client) && member in client;
    const isWhole =
      has("totalCount") ||
      has("waitReady") ||
      (client as PgClient | undefined)?.getTransactionStatus?.() === "I";
    const isDirect = has("escapeIdentifier") || (has("exec") && has("rollback")) || (!driver && has("query"));
    const expected =
      "a pg client after BEGIN, a transaction of PGlite, or one of the library in postgres({ transactions })";
    demand(
      !isWhole && (isDirect || (driver !== undefined && isObject(client))),
      "What is joined",
      expected,
      client,
    );
    if (!isDirect) return new Transaction(this, sessionOf(driver!, client), { handle: client });
    const query: Query = has("exec")
      ? embeddedQuery(client as EmbeddedTransaction)
      : async (text, parameters) => rowsOf(await (client as PgClient).query(text, parameters));
    return new Transaction(this, { query, own: query });
  }
}

function sessionOf(driver: TransactionDriver<unknown>, handle: unknown): Session {
  const query: Query = (text, parameters = []) => driver.query(handle, text, parameters) as Promise<never[]>;
  return { query, own: query };
}

/** Has a library open the transaction. None of them says whether its commit took, nor whether its connection was lost. */
async function viaDriver<Result>(
  driver: TransactionDriver<unknown>,
  database: Database,
  tag: string,
  work: (session: Session, origin: Transaction["origin"]) => Promise<Result>,
): Promise<Result> {
  let phase = "beginning" as "beginning" | "working" | "committing";
  let failure: { readonly error: unknown } | undefined;
  try {
    return await driver.transaction(async (handle) => {
      const session = sessionOf(driver, handle);
      if (!database.replicas) await session.own(`set local application_name = '${tag}'`);
      phase = "working";
      try {
        const result = await work(session, { handle });
        await session
          .own("select 1")
          .catch((error: unknown) => Promise.reject(saysAborted(error) ? abortedError(error) : error));
        phase = "committing";
        return result;
      } catch (error) {
        failure = { error };
        // A statement that is still running would keep the rollback, and so the locks, waiting.
        const timer = setTimeout(() => database.terminate(tag), 1000);
        const isLost = await session.own("select 1").then(
          () => false,
          (it: unknown) => !saysAborted(it),
        );
        clearTimeout(timer);
        throw isLost || saysUnavailable(error) ? asOutage(error) : error;
      }
    });
  } catch (error) {
    // A rollback that fails must not hide why it was needed.
    if (failure) throw failure.error;
    const isLost = phase === "beginning" || saysUnavailable(error) || CONNECTION_LOST.test(reasonOf(error));
    throw isLost ? asOutage(error) : error;
  }
}
