import { existsSync } from "node:fs";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { expect, test, vi } from "vitest";
import { Container, defineEvent, messaging, subscriber } from "wirebus";
import { Sql, postgres } from "wirebus/postgres";
import { wirebus } from "../../support/command.js";
import { folderWith } from "../../support/files.js";
import { wired } from "../../support/parts.js";
import { expectEffectsOnce, launch } from "../support/replicas.js";
import { eventually, range, sleep } from "../support/world.js";

const open = (database) => new Container().addFacility(messaging()).addFacility(postgres({ database }));

test("a folder serves one process, and keeps every effect exactly once through kills, one of them while it is made", async () => {
  const database = join(folderWith(), "new/data");
  const replica = (options) => launch({ database, schema: "wirebus", ...options });
  const early = replica();
  await eventually(() => expect(existsSync(join(database, "wirebus.new"))).toBe(true));
  await early.kill();
  {
    await using container = open(database);
    await container.resolve(Sql).query("create table wirebus.notes (text text); select 1");
    await expect(open(database).start()).rejects.toThrow(`process ${process.pid} has it open`);
  }
  for (const time of [50, 200]) {
    const running = await replica({ send: 1000 }).ready();
    await expect(open(database).start()).rejects.toThrow(`process ${running.child.pid} has it open`);
    await running.says({ isSending: true });
    await sleep(time);
    await running.kill();
  }
  const last = replica({ drain: true });
  await last.says({ drained: true });
  expect(await last.kill("SIGTERM")).toEqual([0, null]);
  expect(await wirebus(database, "queues", ".")).toMatchObject({
    status: 0,
    stdout: "No queue has any deliveries.\n",
  });
  await using container = open(database);
  expect(
    expectEffectsOnce(
      (await container.resolve(Sql).query("select text from wirebus.notes")).map(({ text }) => text),
    ),
  ).toBeGreaterThanOrEqual(8);
});

test("finished rows are vacuumed, as nothing else would", async () => {
  const [Job, database] = [defineEvent("job"), await PGlite.create()];
  const { container, bus } = wired([subscriber(Job, {}, () => {}).onQueue("q")], { queues: { q: {} } });
  await container.addFacility(postgres({ database, queues: ["q"], messages: [Job] })).start();
  await Promise.all(range(2000).map(() => bus.publish(Job())));
  await bus.idle();
  const size = async () =>
    (await database.query("select pg_relation_size('wirebus.deliveries') as size")).rows[0].size;
  expect(await size()).toBeGreaterThan(100_000);
  const now = performance.now.bind(performance);
  using _ = vi.spyOn(performance, "now").mockImplementation(() => now() + 61_000);
  await eventually(async () => expect(await size()).toBe(0));
  await container.dispose();
  await database.close();
});
