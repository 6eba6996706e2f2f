import { randomUUID } from "node:crypto";
import { PGlite } from "@electric-sql/pglite";
import pg from "pg";
import { afterAll, beforeAll, beforeEach, inject, onTestFinished, vi } from "vitest";
import { DurableQueues, DurableSchedule, Sagas, Sql, postgres } from "wirebus/postgres";
import { wired } from "../../support/parts.js";

export const isEmbedded = process.env.POSTGRES_KIND === "embedded";
export const eventually = (check, timeout = Number(process.env.TEST_TIMEOUT ?? 60_000) / 2) =>
  vi.waitFor(check, { timeout, interval: 10 });
export const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));
export const range = (length) => Array.from({ length }, (_, n) => n);
export const codes = (failures) => failures.map(({ error }) => error.code ?? error.message);

/** One database for a file's tests, and for each test a schema that has a table `notes` of the user's. */
export function withDatabase(messages) {
  let direct;
  const world = {
    /** What `postgres({ database })` is given. */
    database: undefined,
    schema: "",
    /** Runs a statement apart from wirebus. `$s` stands for the schema. */
    query: async (text, parameters = []) =>
      (await direct.query(text.replaceAll("$s", world.schema), parameters)).rows,
    /** Writes a note through anything that has `query`. */
    note: (sql, text) => sql.query(`insert into ${world.schema}.notes (text) values ($1)`, [String(text)]),
    notes: async () => (await world.query("select text from $s.notes order by id")).map(({ text }) => text),
    /** A connection on which a function of the schema's stands in for the database's clock, and a way to set that. */
    async withClock() {
      const path = `${world.schema},pg_catalog`;
      await world.query("create table $s.clock as select interval '0' as ahead");
      await world.query(
        "create function $s.clock_timestamp() returns timestamptz return pg_catalog.clock_timestamp() + (select ahead from $s.clock)",
      );
      const database = isEmbedded
        ? direct
        : new pg.Pool({ connectionString: inject("directUrl"), options: `-c search_path=${path}` });
      if (isEmbedded) await world.query(`set search_path = ${path}`);
      onTestFinished(() => (isEmbedded ? world.query("reset search_path") : database.end()));
      return {
        database,
        setClock: (time) => world.query("update $s.clock set ahead = $1::timestamptz - now()", [time]),
      };
    },
    /** A replica that has not been started, with a durable queue `q`. */
    prepare(registrations = [], options = {}, messaging = {}) {
      const parts = wired([], { queues: { q: { concurrency: 4 } }, ...messaging });
      const { container } = parts;
      container
        .addFacility(
          postgres({ database: world.database, schema: world.schema, queues: ["q"], messages, ...options }),
        )
        .register(...registrations);
      onTestFinished(() => container.dispose().catch(() => {}));
      const [sql, queues, schedule, sagas] = [Sql, DurableQueues, DurableSchedule, Sagas].map((it) =>
        container.resolve(it),
      );
      return { ...parts, sql, queues, schedule, sagas };
    },
    async start(...args) {
      const parts = world.prepare(...args);
      await parts.container.start();
      return parts;
    },
  };
  beforeAll(async () => {
    direct = isEmbedded ? await PGlite.create() : new pg.Pool({ connectionString: inject("directUrl") });
    world.database = isEmbedded ? direct : inject("url");
  });
  beforeEach(async () => {
    world.schema = `test_${randomUUID().slice(0, 8)}`;
    await world.query("create schema $s");
    await world.query("create table $s.notes (id serial primary key, text text not null)");
  });
  afterAll(() => (isEmbedded ? direct.close() : direct.end()));
  return world;
}
