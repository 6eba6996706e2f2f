import { resolve } from "node:path";
import type { PGlite } from "@electric-sql/pglite";
import type { Pool } from "pg";
import { ignore } from "../../common/in-turn.js";
import { WirebusError } from "../../index.js";
import { PostgresError, asOutage, wordsOf } from "../errors.js";
import type { Database, EmbeddedPostgres, PostgresPool } from "./database.js";
import { Embedded } from "./embedded.js";
import { inLockedFolder } from "./folder.js";
import { Server, newPool } from "./server.js";

/** Where the database is, and how patient to be with it. */
export interface Location {
  readonly database: string | PostgresPool | EmbeddedPostgres;
  readonly poolSize: number;
  /** The milliseconds that one of our statements may take. */
  readonly deadline: number;
}

const IN_MEMORY = "memory://";

/** Whether a location is that of a server. */
export function isUrl(database: string): boolean {
  return /^postgres(ql)?:\/\//i.test(database);
}

/** Connects, or opens the folder. Its errors hold no password, and so have no cause. */
export async function openDatabase({ database, poolSize, deadline }: Location): Promise<Database> {
  let place = "the database that was given";
  try {
    if (typeof database !== "string")
      return "totalCount" in database
        ? await opened(new Server(database as Pool, false, deadline))
        : new Embedded(database as PGlite);
    if (isUrl(database)) {
      place = `Postgres at ${database
        .replace(/^\w+:\/\/|[?&]\w*password=.*/gis, "")
        .replace(/^.*@/s, "")
        .replace(/[?#].*/s, "")}`;
      const { default: pg } = await loadPg();
      return await opened(
        new Server(
          newPool(pg.Pool, pg.Client, { connectionString: database, max: poolSize }, deadline),
          true,
          deadline,
        ),
      );
    }
    if (database !== IN_MEMORY && /^\s*["']?[\w+]{2,}:|:.*@|password=|^\s*$/is.test(database))
      throw new Error('it is neither a URL that begins with "postgres://" nor the path of a folder');
    const { PGlite: embedded } = await loadPglite();
    if (database === IN_MEMORY) return new Embedded(await embedded.create(), ignore);
    const folder = resolve(database);
    place = `the folder ${folder}`;
    return new Embedded(...(await inLockedFolder(folder, () => embedded.create(folder))));
  } catch (error) {
    if (error instanceof WirebusError && !(error instanceof PostgresError)) throw error;
    const password =
      typeof database === "string" ? /^\w+:\/\/[^:]*:(.{4,})@/s.exec(database)?.[1] : undefined;
    const reason = password ? wordsOf(error).replaceAll(password, "***") : wordsOf(error);
    throw asOutage(new PostgresError("POSTGRES_SETUP_FAILED", `Could not open ${place}: ${reason}`));
  }
}

function opened(server: Server): Promise<Server> {
  return server.open().catch((error: unknown) => server.close().then(() => Promise.reject(error)));
}

// In a `try`, bundlers let an import stand that they cannot find, and a project may well have only one of the two.
async function loadPg(): Promise<typeof import("pg")> {
  try {
    return await import("pg");
  } catch (error) {
    throw missing("pg", error);
  }
}

async function loadPglite(): Promise<typeof import("@electric-sql/pglite")> {
  try {
    return await import("@electric-sql/pglite");
  } catch (error) {
    throw missing("@electric-sql/pglite", error);
  }
}

function missing(peer: string, cause: unknown): unknown {
  if (cause instanceof WirebusError) return cause;
  return new WirebusError(
    "MISSING_PEER",
    `wirebus/postgres could not load ${peer}: ${wordsOf(cause)}. Run: npm install ${peer}`,
    { cause },
  );
}
