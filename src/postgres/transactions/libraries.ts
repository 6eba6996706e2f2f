// Drivers for the libraries that people use. None imports its library, so each names only the little that it needs.
import { demand } from "../../common/arguments.js";
import { memberOf } from "../../common/names.js";
import { type TransactionDriver, transactionDriver } from "./driver.js";

type Method = (...args: never) => unknown;
type Work<Handle> = (transaction: Handle) => Promise<unknown>;

/** What a library's `transaction` hands to its callback. */
export type TransactionOf<Database> = Database extends {
  transaction(work: (transaction: infer Handle) => never): unknown;
}
  ? Handle
  : never;

interface DrizzleSql {
  raw(text: string): unknown;
  param(value: unknown): unknown;
  join(chunks: unknown[], separator: unknown): unknown;
}

/** Drizzle and Knex number the parameters themselves. Putting theirs in a comment leaves the statement's own as they are. */
const BEFORE_PARAMETERS = "\n-- ";

/**
 * Has Drizzle open the transactions. `sql` is its template tag, and `config` goes to `db.transaction`.
 * @example viaDrizzle(db, sql)
 */
export function viaDrizzle<Database extends { transaction: Method }>(
  database: Database,
  sql: Record<keyof DrizzleSql, Method>,
  config?: object,
): TransactionDriver<Database | TransactionOf<Database>> {
  demandMethod("viaDrizzle", "a Drizzle database", database, "transaction");
  demandMethod("viaDrizzle", 'also given the sql of "drizzle-orm"', sql, "param");
  const tag = sql as DrizzleSql;
  type Handle = { execute(query: unknown): Promise<unknown> };
  return driverOf<Handle>(
    database,
    (work) => call(database, "transaction", work, config),
    async (transaction, text, parameters) => {
      const chunks = [tag.raw(text + BEFORE_PARAMETERS), ...parameters.map((it) => tag.param(it))];
      const result = await transaction.execute(tag.join(chunks, tag.raw(" ")));
      return Array.isArray(result) ? result : memberOf(result, "rows");
    },
  );
}

/** Has Kysely open the transactions. */
export function viaKysely<Database extends { transaction: Method; executeQuery: Method }>(
  database: Database,
): TransactionDriver<Database> {
  demandMethod("viaKysely", "a Kysely database", database, "executeQuery");
  type Handle = { executeQuery(query: object): Promise<{ rows: unknown[] }> };
  return driverOf<Handle>(
    database,
    (work) => call(call(database, "transaction"), "execute", work),
    async (transaction, sql, parameters) => {
      const query = { kind: "RawNode", sqlFragments: [sql], parameters: [] };
      return (await transaction.executeQuery({ sql, parameters, query, queryId: { queryId: "wirebus" } }))
        .rows;
    },
  );
}

/** Has Knex open the transactions. `config` goes to `knex.transaction`. */
export function viaKnex<Database extends { transaction: Method; raw: Method }>(
  knex: Database,
  config?: object,
): TransactionDriver<Database> {
  demandMethod("viaKnex", "a Knex instance", knex, "raw");
  type Handle = { raw(text: string, bindings: unknown[]): Promise<unknown> };
  return driverOf<Handle>(
    knex,
    (work) => call(knex, "transaction", work, config),
    async (transaction, text, parameters) => {
      const marked = text.replaceAll("?", "\\?") + BEFORE_PARAMETERS + "? ".repeat(parameters.length);
      return memberOf(
        await transaction.raw(
          marked,
          parameters.map((it) => it ?? null),
        ),
        "rows",
      );
    },
  );
}

/** Has Prisma open the transactions. `options` go to `$transaction`, whose own time limits are otherwise lifted. */
export function viaPrisma<Client extends { $transaction: Method }>(
  client: Client,
  options?: object,
): TransactionDriver<Omit<Client, "$connect" | "$disconnect" | "$on" | "$transaction" | "$extends">> {
  demandMethod("viaPrisma", "a Prisma client", client, "$transaction");
  // A subscription has its own timeout, and a transaction waits its turn for a connection.
  const limits = { timeout: 2 ** 31 - 1, maxWait: 2 ** 31 - 1, ...options };
  type Handle = { $queryRawUnsafe(text: string, ...parameters: unknown[]): Promise<unknown> };
  return driverOf<Handle>(
    client,
    (work) => call(client, "$transaction", work, limits),
    (transaction, text, parameters) => transaction.$queryRawUnsafe(text, ...parameters),
  );
}

/** Has TypeORM open the transactions. `current` is an `EntityManager`. */
export function viaTypeOrm<Source extends { transaction: Method; manager: unknown }>(
  source: Source,
): TransactionDriver<Source["manager"]> {
  demandMethod("viaTypeOrm", "a TypeORM DataSource", source, "createQueryRunner");
  type Handle = {
    queryRunner: {
      query(text: string, parameters: unknown[], isStructured: true): Promise<{ records: unknown[] }>;
    };
  };
  return driverOf<Handle>(
    source.manager,
    (work) => call(source, "transaction", work),
    async ({ queryRunner }, text, parameters) =>
      (await queryRunner.query(text, [...parameters], true)).records,
  );
}

function driverOf<Handle>(
  database: unknown,
  open: (work: Work<Handle>) => unknown,
  query: (transaction: Handle, text: string, parameters: readonly unknown[]) => Promise<unknown>,
): TransactionDriver<never> {
  return transactionDriver<unknown, Handle>({
    database,
    transaction: (work) => Promise.resolve(open(work) as never),
    query: async (...args) => ((await query(...args)) ?? []) as unknown[],
  }) as TransactionDriver<never>;
}

function call(holder: unknown, method: string, ...args: unknown[]): unknown {
  return (holder as Record<string, (...args: unknown[]) => unknown>)[method]!(...args);
}

function demandMethod(driver: string, expected: string, holder: unknown, method: string): void {
  demand(typeof memberOf(holder, method) === "function", `What ${driver}() is given`, expected, holder);
}
