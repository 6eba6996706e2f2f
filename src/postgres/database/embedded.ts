import type { PGlite, Transaction } from "@electric-sql/pglite";
import { ignore } from "../../common/in-turn.js";
import { remembered } from "../../common/lists.js";
import { abortedError, saysAborted } from "../errors.js";
import { rowsOf } from "./connection.js";
import type { Database, Query, Session } from "./database.js";

/** PGlite has no autovacuum. It is vacuumed after so many statements or milliseconds, if it has been used. */
const VACUUM_AFTER = { statements: 5000, time: 60_000 };

const running = new WeakMap<PGlite, Set<number>>();

/** Runs statements on a PGlite or one of its transactions. As with `pg`, a text with no parameters may hold several. */
export function embeddedQuery(target: Pick<Transaction, "query" | "exec">): Query {
  return async (text, parameters) =>
    rowsOf(await (parameters?.length ? target.query(text, [...parameters]) : target.exec(text)));
}

/** A Postgres inside this process. It has one connection, so a transaction makes all else wait. */
export class Embedded implements Database {
  readonly replicas: Set<number>;
  readonly query: Query;
  readonly own: Query;
  #statements = 0;
  #vacuumedAt = performance.now();
  #isClosed = false;
  readonly #running = new Set<Promise<unknown>>();

  constructor(
    private readonly postgres: PGlite,
    /** Set if it is ours to close. */
    private readonly afterClosing?: () => void,
  ) {
    this.replicas = remembered(running, postgres, () => new Set());
    const query = embeddedQuery(postgres);
    this.query = this.own = (text, parameters) => this.#tracked(query(text, parameters));
  }

  readonly control: Query = (text, parameters) => {
    const isDue =
      ++this.#statements > VACUUM_AFTER.statements ||
      performance.now() - this.#vacuumedAt > VACUUM_AFTER.time;
    if (isDue && !this.#isClosed) {
      [this.#statements, this.#vacuumedAt] = [0, performance.now()];
      // Only the tables that have had changes, which keeps the pause short.
      this.query<{ name: string }>(
        "select relid::regclass::text as name from pg_stat_user_tables where n_dead_tup > 0",
      )
        .then((tables) =>
          tables.length > 0 && !this.#isClosed
            ? this.query(`vacuum ${tables.map(({ name }) => name).join()}`)
            : [],
        )
        .catch(ignore);
    }
    return this.query(text, parameters);
  };

  transaction<Result>(_: string, work: (session: Session) => Promise<Result>): Promise<Result> {
    const inTransaction = async (transaction: Transaction): Promise<Result> => {
      const run = embeddedQuery(transaction);
      let hasFailed = false as boolean;
      const query: Query = <Row>(text: string, parameters?: readonly unknown[]) =>
        run<Row>(text, parameters).catch((error: unknown) => ((hasFailed = true), Promise.reject(error)));
      const result = await work({ query, own: query });
      // PGlite does not look at what its commit did.
      if (hasFailed)
        await run("select 1").catch((error: unknown) =>
          Promise.reject(saysAborted(error) ? abortedError() : error),
        );
      return result;
    };
    return this.postgres.transaction(inTransaction);
  }

  listen(): void {}

  terminate(): void {}

  async close(): Promise<void> {
    this.#isClosed = true;
    if (!this.afterClosing) return;
    if (!this.postgres.isInTransaction()) await Promise.allSettled(this.#running);
    await this.postgres.close().finally(this.afterClosing);
  }

  #tracked<Result>(statement: Promise<Result>): Promise<Result> {
    const tracked = statement.finally(() => this.#running.delete(tracked));
    this.#running.add(tracked);
    return tracked;
  }
}
