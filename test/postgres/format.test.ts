import { expect, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import { Sql, recurring, storedSaga } from "wirebus/postgres";
import { projectText } from "../support/files.js";
import { withDatabase } from "./support/world.js";

const [Job, Step] = [defineEvent("job"), defineEvent("step")];
const world = withDatabase([Job, Step]);

async function loadFixture() {
  const { container } = world.prepare([], { schema: `${world.schema}_loader` });
  await container
    .resolve(Sql)
    .query(projectText("test/postgres/fixtures/schema-v1.sql").replaceAll("wirebus_v1", world.schema));
}

test("all that version 1 stored opens whole", async () => {
  await loadFixture();
  const seen = [];
  const { bus, queues, sagas, schedule, failures } = await world.start([
    subscriber(Job, {}, ({ n }, _, { id, headers, attempt }) => seen.push({ n, id, headers, attempt }))
      .durableName("work")
      .onQueue("q")
      .retry({ attempts: 3 }),
    storedSaga("checkout", { initial: () => ({}) }).startsOn(
      Step,
      ({ n }) => n,
      ({ note }, { state }) => state.notes.push(note),
    ),
    recurring("report", "0 0 1 1 *", () => Job({ n: "tick" }), { timeZone: "Europe/Oslo" }),
  ]);
  const [letter] = await queues.deadLetters();
  expect(letter).toMatchObject({
    message: { n: "dead" },
    attempts: 3,
    error: { code: "E1", message: "boom" },
  });
  await queues.replay(letter.id);
  await bus.publish(Job({ n: "again" }), { id: "chosen" });
  await schedule.fastForward(100 * 365 * 86_400_000);
  await bus.idle();
  expect(seen).toContainEqual({
    n: [new Date(5), 1n, Buffer.from("hi")],
    id: "chosen",
    headers: { user: "ada" },
    attempt: 1,
  });
  const others = seen.filter(({ id }) => id !== "chosen").map(({ n, attempt }) => `${n} ${attempt}`);
  expect(others.sort()).toEqual(["dead 1", "delayed 2", "parked 1", "running 1", "scheduled 1"]);
  expect([await sagas.get("checkout", "o1"), failures]).toEqual([
    { notes: ["start", "late"], at: new Date(7) },
    [],
  ]);
  expect(await world.query("select next_at from $s.recurring")).toEqual([
    { next_at: new Date("2089-12-31T23:00Z") },
  ]);
});

test("the manual's way to remove a subscription's rows frees those behind them", async () => {
  const seen = [];
  const on = (name) =>
    subscriber(Job, {}, ({ n }) => seen.push(`${name} ${n}`))
      .durableName(name)
      .onQueue("q", { key: () => 1 });
  await (
    await world.start([on("old"), on("kept")], { consume: false })
  ).bus.publish([Job({ n: 1 }), Job({ n: 2 })]);
  const { bus, queues } = await world.start([on("kept")]);
  await bus.idle();
  expect(seen).toEqual([]);
  await world.query(
    /```sql\n([^`]*)/.exec(projectText("docs/postgres-format.md"))[1].replace("wirebus.", "$s."),
  );
  for (const { id } of await queues.deadLetters()) await queues.discard(id);
  await bus.idle();
  expect(seen).toEqual(["kept 1", "kept 2"]);
});
