import { expect, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import { migrationSql, recurring, storedSaga } from "wirebus/postgres";
import { wirebus } from "../../support/command.js";
import { folderWith, insidePackage, root } from "../../support/files.js";
import { throwing } from "../../support/parts.js";
import { range, withDatabase } from "../support/world.js";

const [Job, Order] = [defineEvent("job"), defineEvent("order")];
const world = withDatabase([Job, Order]);
const HOSTILE = "\x1b]0;title\x07\x9b2J\u202e\r";
const ask = (command, ...args) => wirebus(root, command, world.database, ...args, "--schema", world.schema);
const json = async (...args) => JSON.parse((await ask(...args, "--json")).stdout);

async function withLetters(count) {
  const { container, bus } = await world.start([
    subscriber(Job, {}, ({ n }) => throwing(new Error(n % 2 ? "odd" : HOSTILE))()).onQueue("q", {
      key: ({ n }) => n + HOSTILE,
    }),
  ]);
  await Promise.all(range(count).map((n) => bus.publish(Job({ n, text: HOSTILE }))));
  await bus.idle();
  await container.dispose();
}

test("queues and dead letters are shown as tables or JSON, and stored text sends no control codes", async () => {
  await withLetters(3);
  expect((await ask("dead-letters", "replay", "2")).stdout).toBe("Replayed 1 dead letter.\n");
  const outputs = await Promise.all(
    [
      ["queues"],
      ["dead-letters"],
      ["dead-letters", "show", "1"],
      ["dead-letters", "show", "1", "--json"],
    ].map((it) => ask(...it)),
  );
  expect(outputs[0].stdout).toMatch(/^QUEUE +WAITING +RUNNING +DEAD +OLDEST\nq +1 +0 +2 +\d+ m?s\n$/);
  expect(outputs[2].stdout).toContain("Error: \\u001b]0;title");
  for (const { stdout } of outputs) expect(stdout.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(JSON.parse(outputs[3].stdout)).toMatchObject({
    error: { message: HOSTILE },
    event: { data: { text: HOSTILE } },
  });
  expect(await json("dead-letters", "--after", "1")).toMatchObject([{ id: "3" }]);
});

test("all that match are replayed or discarded, with progress, and discarding many needs --yes", async () => {
  await withLetters(1200);
  expect(await ask("dead-letters", "discard", "--error", "odd")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("600 dead letters for good. Add --yes"),
  });
  expect(await ask("dead-letters", "discard", "--error", "odd", "--yes")).toMatchObject({
    stdout: "Discarded 600 dead letters.\n",
    stderr: expect.stringContaining("500 of 600\n"),
  });
  expect(await json("dead-letters", "replay", "--type", "order")).toEqual({ replayed: 0 });
  expect(await json("dead-letters", "replay", "--all")).toEqual({ replayed: 600 });
  expect(await json("queues")).toMatchObject([{ name: "q", waiting: 600, dead: 0 }]);
});

test("sagas and schedules are listed and shown", async () => {
  const step = (_, saga) => saga.timeout(Order(), { at: new Date("2090-01-01"), key: "late" });
  const { bus, schedule } = await world.start([
    storedSaga("checkout", { initial: () => ({ items: 2 }) }).startsOn(Order, ({ n }) => n, step),
    recurring("report", "0 3 * * *", () => Job()),
  ]);
  await bus.publish([Order({ n: "a" }), Order({ n: "b" })]);
  await schedule.add(Job({ n: 1 }), { at: new Date("2080-01-01"), key: "remind" });
  await bus.idle();
  expect(
    await Promise.all([
      json("sagas", "--saga", "checkout", "--after", "a"),
      json("sagas", "show", "checkout", "a"),
      json("schedules"),
      json("schedules", "show", "remind"),
    ]),
  ).toMatchObject([
    [{ saga: "checkout", key: "b", version: 1, held: false }],
    {
      state: { items: 2 },
      timeouts: [{ key: "late", type: "order", due: "2090-01-01T00:00:00.000Z" }],
      waiting: [],
    },
    [
      { kind: "recurring", key: "report", pattern: "0 3 * * *" },
      { kind: "once", key: "remind", type: "job" },
    ],
    { due: "2080-01-01T00:00:00.000Z", event: { data: { n: 1 } } },
  ]);
  expect((await ask("schedules", "show", "report")).stdout).toMatch(/^pattern +0 3 \* \* \*$/m);
});

test("migrations prints the SQL, and mistakes are refused with no password shown and nothing made", async () => {
  expect((await wirebus(root, "migrations", "--schema", "s")).stdout).toBe(
    `${migrationSql({ schema: "s" })}\n`,
  );
  const results = await Promise.all([
    ask("queues"),
    ask("queues", "--yes"),
    ask("sagas", "show", "one"),
    wirebus(root, "dead-letters", "show", world.database),
    wirebus(root, "queues", world.database.replace("hunter2", "hunter3")),
    wirebus(root, "queues", folderWith()),
  ]);
  const words = [
    "has no tables",
    "does not take --yes",
    "show NAME KEY",
    "takes a DATABASE first",
    "authentication failed",
    "neither",
  ];
  expect(results).toEqual(
    words.map((it) => ({ status: 2, stdout: "", stderr: expect.stringContaining(it) })),
  );
  expect(results.map(({ stderr }) => stderr).join()).not.toContain("hunter");
});

test("check and graph show sagas and schedules, and open no database", async () => {
  const source = `
    import { Container, messaging } from "wirebus";
    import { postgres, recurring, storedSaga } from "wirebus/postgres";
    class Placed {} class Late {} class Ship {} class Report {}
    export default new Container().addFacility(messaging())
      .addFacility(postgres({ database: "postgres://127.0.0.1:1/none", messages: { Placed, Late, Report } }))
      .register(
        storedSaga("checkout", { initial: () => ({}) })
          .startsOn(Placed, () => 1, (_, saga) => saga.timeout(new Late(), { after: 1 }))
          .on(Late, () => 1, () => {})
          .on(Report, () => 1, () => {}),
        recurring("report", "0 3 * * *", () => new Report(), { timeZone: "Europe/Oslo" }));`;
  const folder = folderWith({ "app.js": source }, insidePackage);
  const [check, graph] = await Promise.all(["check", "graph"].map((it) => wirebus(folder, it, "app.js")));
  expect(check.stdout.split("\n")).toEqual([
    "No problems",
    "No warnings",
    "The stored saga checkout takes Placed, Late, Report; sends Late",
    "The schedule report (0 3 * * *, Europe/Oslo) sends Report",
    "",
  ]);
  expect(graph.stdout).toMatch(/stored saga[^]*schedule/);
  expect(graph.stdout).not.toMatch(/SagaSteps|Once/);
});
