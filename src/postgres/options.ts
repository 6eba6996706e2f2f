import { demand, demandCount, demandFunction, demandNumber, demandOptions } from "../common/arguments.js";
import { isObject } from "../common/names.js";
import type { Class } from "../index.js";
import { type ListedMessages, byName } from "../wire/listed.js";
import type { Supply } from "../wire/supply.js";
import type { EmbeddedPostgres, PostgresPool } from "./database/database.js";
import type { Location } from "./database/open.js";
import { quotedSchema } from "./schema/migrate.js";
import { SAGA, isStorableName } from "./schema/text.js";
import type { TransactionDriver } from "./transactions/driver.js";

/** What `postgres(...)` takes. */
export interface PostgresOptions {
  /** A `postgres://` URL, or a folder or `memory://` for an embedded PGlite. Or your own `pg` pool or PGlite, which is left open. */
  readonly database: string | PostgresPool | EmbeddedPostgres;
  /** The queues of `messaging({ queues })` that live in the database. */
  readonly queues?: readonly string[] | undefined;
  /** The classes that are stored, by the names that they are stored under. An array lists definitions under their own. */
  readonly messages?: ListedMessages | undefined;
  /** Holds the tables. Give each service its own; its replicas share it. The default is `wirebus`. */
  readonly schema?: string | undefined;
  /** Milliseconds after which a silent replica's work goes to the others. The default is 15,000. */
  readonly lease?: number | undefined;
  /** Milliseconds for which an id that was chosen, or came from NATS, is not taken again. The default is a day. */
  readonly remember?: number | undefined;
  /** `false` leaves the tables to you: see `migrationSql`. */
  readonly migrate?: boolean | undefined;
  /** `false` makes this process store deliveries and run none. */
  readonly consume?: boolean | undefined;
  /** Gives a stored delivery the `instance(...)` values of its scope, from its headers. */
  readonly supply?: Supply | undefined;
  /** The library that opens the transactions, such as `viaKysely(db)`. */
  readonly transactions?: TransactionDriver<unknown> | undefined;
  /** With a URL: the most connections for transactions and `Sql`. The default is 10. */
  readonly poolSize?: number | undefined;
}

/** The options with their defaults filled in. */
export interface Settings extends Location, Pick<PostgresOptions, "supply" | "transactions"> {
  readonly queues: readonly string[];
  readonly messages: ReadonlyMap<string, Class<object>>;
  readonly schema: string;
  readonly lease: number;
  readonly remember: number;
  readonly migrate: boolean;
  readonly consume: boolean;
}

const DAY = 86_400_000;

/** Refuses options that make no sense. */
export function settingsOf(options: PostgresOptions): Settings {
  demand(isObject(options), "The options of postgres()", "an object", typeof options);
  const {
    database,
    queues = [],
    messages = {},
    schema = "wirebus",
    lease = 15_000,
    remember = DAY,
  } = options;
  const { migrate = true, consume = true, poolSize = 10, supply, transactions } = options;
  const settings = {
    database,
    queues,
    messages: byName(messages),
    schema,
    lease,
    remember,
    migrate,
    consume,
    poolSize,
    supply,
    transactions,
  };
  demandOptions("postgres()", options, Object.keys(settings));
  const isDatabase =
    typeof database === "string" ||
    (isObject(database) && ("totalCount" in database || "waitReady" in database));
  demand(isDatabase, "database", "a URL, a folder, a pg pool or a PGlite", database);
  demand(Array.isArray(queues), "queues", "an array of names", queues);
  for (const name of queues as unknown[]) {
    const isName =
      typeof name === "string" && isStorableName(name) && !name.startsWith("(") && !name.startsWith(SAGA);
    demand(
      isName,
      "A durable queue's name",
      `up to 200 characters, not beginning with "(" or "${SAGA}"`,
      name,
    );
  }
  quotedSchema(schema);
  demand(Number.isFinite(lease) && lease >= 100 && lease <= DAY, "lease", "from 100 ms to a day", lease);
  demandNumber("remember", remember, 1);
  demandCount("poolSize", poolSize);
  for (const [name, flag] of Object.entries({ migrate, consume }))
    demand(typeof flag === "boolean", name, "true or false", flag);
  if (supply !== undefined) demandFunction("supply", supply);
  const isDriver =
    transactions === undefined ||
    (isObject(transactions) && "transaction" in transactions && "current" in transactions);
  demand(isDriver, "transactions", "a driver, such as viaKysely(db)", transactions);
  return {
    ...settings,
    remember: Math.min(remember, 36_500 * DAY),
    deadline: Math.min(Math.max(lease, 2000), 15_000),
  };
}
