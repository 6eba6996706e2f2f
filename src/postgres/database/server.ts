import { setTimeout as sleep } from "node:timers/promises";
import type { Client, ClientConfig, Pool, PoolClient, PoolConfig, QueryResult } from "pg";
import { ignore } from "../../common/in-turn.js";
import { memberOf } from "../../common/names.js";
import { PostgresError, abortedError, asOutage } from "../errors.js";
import { WRONG_ISOLATION } from "../schema/functions.js";
import { Connection, rowsOf } from "./connection.js";
import type { Database, Query, Session } from "./database.js";

/** One each for claims, the lease, storing, notices and listening. */
const CONTROL_CONNECTIONS = 5;
const TAGGED = "from pg_stat_activity where datname = current_database() and application_name = $1";

/** A pool that gives up on connecting after `deadline`, but not on waiting for a free connection. */
export function newPool(
  type: typeof Pool,
  client: typeof Client,
  config: PoolConfig,
  deadline: number,
): Pool {
  class Impatient extends client {
    constructor(options?: ClientConfig) {
      // A pool's password is not enumerable.
      super({ keepAlive: true, ...options, password: options?.password, connectionTimeoutMillis: deadline });
    }
  }
  return new type({ ...config, Client: Impatient, allowExitOnIdle: true });
}

/** A Postgres server, through two pools: the handlers', and a small one of our own. */
export class Server implements Database {
  readonly replicas = undefined;
  readonly #control: Pool;
  readonly #lastAnswer = new WeakMap<PoolClient, number>();
  /** When a connection was last found silent. Those that have not answered since are not trusted. */
  #silentAt = 0;
  #listening: Promise<Connection | undefined> | undefined;
  #isStricter = false;
  #isClosed = false;

  constructor(
    private readonly pool: Pool,
    private readonly ownsPool: boolean,
    private readonly deadline: number,
  ) {
    const { options, Client: client } = pool as Pool & { Client: typeof Client };
    const config = { ...options, password: options.password, max: CONTROL_CONNECTIONS, min: 0 };
    this.#control = newPool(pool.constructor as typeof Pool, client, config, deadline);
    // A pool drops an idle client that fails, and would throw if nothing heard of it.
    for (const each of [pool, this.#control]) each.on("error", ignore);
  }

  /** Fails if the server cannot be reached. */
  async open(): Promise<this> {
    const [row] = await this.control<{ level: string }>(
      "select current_setting('transaction_isolation') as level",
    );
    this.#isStricter = row!.level !== "read committed";
    return this;
  }

  readonly query: Query = (text, parameters) => {
    const began = performance.now();
    return this.#using(this.pool, async (it) =>
      rowsOf(await it.run(text, parameters, () => this.#silentAt > began)),
    );
  };

  readonly own: Query = (text, parameters) => this.#committed(this.pool, text, parameters);

  readonly control: Query = (text, parameters) => this.#committed(this.#control, text, parameters);

  transaction<Result>(tag: string, work: (session: Session) => Promise<Result>): Promise<Result> {
    return this.#using(this.pool, async (connection) => {
      const query: Query = async (text, parameters) => {
        let idleLooks = 0;
        const isSilent = async (): Promise<boolean> =>
          (idleLooks = (await this.#isActive(tag)) ? 0 : idleLooks + 1) > 1;
        return rowsOf(await connection.run(text, parameters, isSilent));
      };
      const own: Query = async (text, parameters) =>
        rowsOf(await this.#promptly(connection, text, parameters));
      let result: Result;
      try {
        await own(`begin; set local application_name = '${tag}'`);
        result = await work({ query, own });
      } catch (error) {
        if (connection.isBusy)
          connection.cut(
            new PostgresError("TRANSACTION_ENDED", "The transaction was given up.", { cause: error }),
          );
        await own("rollback").catch(
          (fault: unknown) => (connection.cut(fault as Error), this.terminate(tag)),
        );
        throw error;
      }
      const { command } = await this.#promptly(connection, "commit").catch((error: unknown) => {
        if (connection.fault) this.terminate(tag);
        throw error;
      });
      if (command !== "COMMIT") throw abortedError();
      return result;
    });
  }

  listen(channel: string, listener: (payload: string | undefined) => void): void {
    const begin = async (): Promise<Connection | undefined> => {
      const connection = await this.#borrow(this.#control);
      connection.client.on("notification", ({ payload }) => listener(payload));
      await this.#promptly(connection, `listen "${channel}"`).catch(connection.cut);
      return connection;
    };
    const mend = async (known: Connection | undefined): Promise<Connection | undefined> => {
      if (known && !known.fault && (this.#lastAnswer.get(known.client) ?? 0) >= this.#silentAt) return known;
      stopListening(known);
      return this.#isClosed ? undefined : begin().catch(() => undefined);
    };
    this.#listening = (this.#listening ?? Promise.resolve(undefined)).then(mend);
  }

  terminate(tag: string): void {
    const keepTrying = async (): Promise<void> => {
      while (!this.#isClosed) {
        try {
          return void (await this.control(`select pg_terminate_backend(pid) ${TAGGED}`, [tag]));
        } catch (error) {
          if (memberOf(error, "code") === "42501") return;
          await sleep(1000, undefined, { ref: false });
        }
      }
    };
    void keepTrying();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    void this.#listening?.then(stopListening);
    if (!this.ownsPool) this.pool.off("error", ignore);
    const timer = new AbortController();
    const ending = Promise.all([this.#control.end(), this.ownsPool && this.pool.end()]);
    // A handler that shutdown has given up on may never return its connection.
    await Promise.race([ending, sleep(1000, undefined, { signal: timer.signal })]).catch(ignore);
    timer.abort();
  }

  #committed<Row>(pool: Pool, text: string, parameters: readonly unknown[] | undefined): Promise<Row[]> {
    return this.#using(pool, async (connection) => {
      try {
        if (!this.#isStricter) return rowsOf(await this.#promptly(connection, text, parameters));
      } catch (error) {
        if (memberOf(error, "code") !== WRONG_ISOLATION) throw error;
        this.#isStricter = true;
      }
      try {
        await this.#promptly(connection, "begin isolation level read committed");
        const result = await this.#promptly(connection, text, parameters);
        await this.#promptly(connection, "commit");
        return rowsOf(result);
      } catch (error) {
        await this.#promptly(connection, "rollback").catch(connection.cut);
        throw error;
      }
    });
  }

  async #promptly(
    connection: Connection,
    text: string,
    parameters?: readonly unknown[],
  ): Promise<QueryResult> {
    const result = await connection.run(text, parameters, () => (this.#silentAt = performance.now()) > 0);
    this.#lastAnswer.set(connection.client, performance.now());
    return result;
  }

  #isActive(tag: string): Promise<boolean> {
    return this.control(`select 1 ${TAGGED} and state not like 'idle%'`, [tag]).then(
      (rows) => rows.length > 0,
      () => false,
    );
  }

  async #using<Result>(pool: Pool, work: (connection: Connection) => Promise<Result>): Promise<Result> {
    const connection = await this.#borrow(pool);
    try {
      return await work(connection);
    } finally {
      connection.release();
    }
  }

  async #borrow(pool: Pool): Promise<Connection> {
    for (;;) {
      const client = await pool.connect().catch((error: unknown) => Promise.reject(asOutage(error)));
      const connection = new Connection(client, this.deadline);
      const answered = this.#lastAnswer.get(client);
      if (answered === undefined) this.#lastAnswer.set(client, performance.now());
      if ((answered ?? Infinity) >= this.#silentAt) return connection;
      connection.cut(new Error("It may be silent too."));
      connection.release();
    }
  }
}

function stopListening(connection: Connection | undefined): void {
  connection?.cut(new Error("It has stopped listening."));
  connection?.release();
}
