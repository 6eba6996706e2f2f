import { rmSync } from "node:fs";
import { join } from "node:path";
import { PrismaPg } from "@prisma/adapter-pg";
import { sql as drizzleSql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { pgSchema, text } from "drizzle-orm/pg-core";
import knex from "knex";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import { DataSource, EntitySchema } from "typeorm";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import {
  storedSaga,
  transactionDriver,
  transactional,
  viaDrizzle,
  viaKnex,
  viaKysely,
  viaPrisma,
  viaTypeOrm,
} from "wirebus/postgres";
import { insidePackage, root, run, writeFiles } from "../../support/files.js";
import { caught, gate, throwing } from "../../support/parts.js";
import { codes, withDatabase } from "../support/world.js";

const [Job, Next] = [defineEvent("job"), defineEvent("next")];
const world = withDatabase([Job, Next]);
const generated = join(insidePackage, `prisma-${process.env.POSTGRES_KIND}`);

beforeAll(async () => {
  writeFiles(generated, {
    "schema.prisma": `generator client {\n provider = "prisma-client"\n output = "./client"\n}\ndatasource db {\n provider = "postgresql"\n}\nmodel notes {\n id Int @id @default(autoincrement())\n text String\n}\n`,
  });
  // Generating needs no engine, and naming one keeps Prisma from fetching its own.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: "1" };
  expect(
    await run(join(root, "node_modules/.bin/prisma"), ["generate", "--schema", "schema.prisma"], {
      cwd: generated,
      env,
    }),
  ).toMatchObject({ status: 0 });
});
afterAll(() => rmSync(generated, { recursive: true, force: true }));

/** Each gives its driver, a write in its own style, and how it opens a transaction by itself. */
const libraries = {
  Drizzle(pool) {
    const [db, notes] = [drizzle(pool), pgSchema(world.schema).table("notes", { text: text() })];
    return [
      viaDrizzle(db, drizzleSql),
      (it, text) => it.insert(notes).values({ text }),
      (work) => db.transaction(work),
    ];
  },
  Kysely(pool) {
    const db = new Kysely({ dialect: new PostgresDialect({ pool }) }).withSchema(world.schema);
    return [
      viaKysely(db),
      (it, text) => it.insertInto("notes").values({ text }).execute(),
      (work) => db.transaction().execute(work),
    ];
  },
  Knex() {
    const db = knex({ client: "pg", connection: world.database, log: { warn() {} } });
    onTestFinished(() => db.destroy());
    return [
      viaKnex(db),
      (it, text) => it("notes").withSchema(world.schema).insert({ text }),
      (work) => db.transaction(work),
    ];
  },
  async Prisma(pool) {
    const { PrismaClient } = await import(join(generated, "client/client.ts"));
    const client = new PrismaClient({ adapter: new PrismaPg(pool, { schema: world.schema }) });
    return [
      viaPrisma(client),
      (it, text) => it.notes.create({ data: { text } }),
      (work) => client.$transaction(work),
    ];
  },
  async TypeORM() {
    const columns = { id: { type: "int", primary: true, generated: true }, text: { type: "text" } };
    const Note = new EntitySchema({ name: "notes", schema: world.schema, columns });
    const source = await new DataSource({
      type: "postgres",
      url: world.database,
      entities: [Note],
    }).initialize();
    onTestFinished(() => source.destroy());
    return [viaTypeOrm(source), (it, text) => it.insert(Note, { text }), (work) => source.transaction(work)];
  },
  "a user's own driver"(pool) {
    async function transaction(work) {
      const client = await pool.connect();
      try {
        await client.query("begin");
        const result = await work(client);
        return (await client.query("commit"), result);
      } finally {
        await client.query("rollback").catch(() => {});
        client.release();
      }
    }
    const query = async (client, text, parameters) => (await client.query(text, parameters)).rows;
    return [
      transactionDriver({ database: pool, transaction, query }),
      (it, text) => world.note(it, text),
      transaction,
    ];
  },
};

describe.each(Object.keys(libraries))("%s", (name) => {
  async function started(registrationsFor) {
    const pool = new pg.Pool({ connectionString: world.database }).on("connect", (client) =>
      client.on("error", () => {}),
    );
    onTestFinished(() => pool.end());
    const [driver, write, open] = await libraries[name](pool);
    const note = async (text) => void (await write(driver.current, text));
    return { note, open, ...(await world.start(registrationsFor(note), { transactions: driver })) };
  }
  const noting = (note) => subscriber(Next, {}, ({ text }) => note(text)).onQueue("q", { key: () => "?$1" });

  test("its writes, what is sent and a delivery's completion commit together", async () => {
    const text = "it's ? $1 \\? -- :name";
    const { bus, sql, note, failures } = await started((note) => [
      transactional(Job),
      noting(note),
      subscriber(Job, {}, async (_, __, context) => {
        await note(`attempt ${context.attempt}`);
        await context.publish(Next({ text }), { id: "once" });
        expect(
          await sql.query(`select $2::text || $1::text || '?' as text, '{"a":1}'::jsonb ? 'a' as has`, [
            "a",
            "b",
          ]),
        ).toEqual([{ text: "ba?", has: true }]);
        if (context.attempt === 1) throw new Error("again");
      })
        .onQueue("q")
        .retry({ attempts: 2 }),
    ]);
    await note("outside");
    await bus.publish(Job());
    await bus.idle();
    expect([await world.notes(), failures]).toEqual([["outside", "attempt 2", text], []]);
  });

  test("a swallowed error fails the commit, and current is refused after the end", async () => {
    const [{ sql, note }, { promise, open }] = [await started(() => []), gate()];
    expect(
      (
        await caught(
          sql.transaction(() => note("lost").then(() => sql.query("select 1 / 0").catch(() => {}))),
        )
      ).code,
    ).toBe("TRANSACTION_ABORTED");
    let late;
    await sql.transaction(() => void (late = caught(promise.then(() => note("late")))));
    open();
    expect([(await late).code, await world.notes()]).toEqual(["TRANSACTION_ENDED", []]);
  });

  test("a transaction of its own can be joined, and a saga takes its steps in one", async () => {
    const { bus, sql, open, sagas } = await started((note) => [
      storedSaga("s", { initial: () => ({}) }).startsOn(
        Next,
        () => 1,
        ({ text }, saga) => (saga.timeout(Next(), { after: 1e6 }), note((saga.state.text = text))),
      ),
    ]);
    await caught(open((it) => sql.join(it, () => bus.publish(Next({ text: "undone" }))).then(throwing())));
    await open((it) => sql.join(it, () => bus.publish(Next({ text: "kept" }))));
    await bus.idle();
    expect([await world.notes(), await sagas.get("s", 1)]).toEqual([["kept"], { text: "kept" }]);
  });

  test("a lost connection uses up no attempt", async () => {
    let runs = 0;
    const { bus, sql, failures } = await started((note) => [
      transactional(Job),
      subscriber(
        Job,
        {},
        async () => (
          await note(`run ${++runs}`),
          runs === 1 && sql.query("select pg_terminate_backend(pg_backend_pid())")
        ),
      ).onQueue("q"),
    ]);
    await bus.publish(Job());
    await bus.idle();
    expect([await world.notes(), codes(failures)]).toEqual([["run 2"], ["POSTGRES_OUTAGE"]]);
  });
});
