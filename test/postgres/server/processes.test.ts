import { expect, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import { expectEffectsOnce, launch, seeded } from "../support/replicas.js";
import { eventually, range, sleep, withDatabase } from "../support/world.js";

const Job = defineEvent("job");
const world = withDatabase([Job]);
const replica = (options = {}) =>
  launch({ database: world.database, schema: world.schema, lease: 1000, ...options });
/** It stores for the subscription that the replicas have. */
const sender = () =>
  world.start(
    [
      subscriber(Job, {}, () => {})
        .durableName("work")
        .onQueue("q", { key: ({ key }) => key }),
    ],
    { consume: false },
  );
const drained = () =>
  eventually(async () =>
    expect(
      await world.query(
        "select type, state from $s.deliveries union all select type, 'timer' from $s.timers",
      ),
    ).toEqual([]),
  );

test("each transactional effect, saga step and scheduled event happens once, through kills at random moments", async () => {
  const random = seeded(17);
  const replicas = await Promise.all(range(3).map(() => replica({ send: 150 }).ready()));
  for (const round of range(9)) {
    await sleep(random() * 300);
    await replicas[round % 3].kill();
    replicas[round % 3] = await replica({ send: round < 6 ? 150 : 10 }).ready();
  }
  await Promise.all(replicas.map((it) => it.says({ hasSent: true })));
  await drained();
  expect(expectEffectsOnce(await world.notes())).toBeGreaterThan(50);
});

test("a stalled replica's work resumes though it holds a lock, and takes no effect when it wakes", async () => {
  const [stalled, { bus }] = [await replica({ stall: true }).ready(), await sender()];
  await bus.publish(Job({ n: "locking" }));
  await stalled.says({ began: "locking", attempt: 1 });
  stalled.child.kill("SIGSTOP");
  const other = await replica().ready();
  await other.says({ began: "locking", attempt: 1 });
  await drained();
  stalled.child.kill("SIGCONT");
  await stalled.says({ aborted: "LEASE_LOST" });
  await other.kill("SIGTERM");
  await bus.publish(Job({ n: "later" }));
  await drained();
  expect([await world.notes(), await stalled.kill("SIGTERM")]).toEqual([
    ["done locking", "done later"],
    [0, null],
  ]);
});

test("a slow handler keeps its lease", async () => {
  const [replicas, { bus }] = [await Promise.all(range(2).map(() => replica().ready())), await sender()];
  await bus.publish(Job({ n: "slow", wait: 3000 }));
  await drained();
  expect(replicas.flatMap(({ said }) => said.slice(1))).toEqual([{ began: "slow", attempt: 1 }]);
});

test("eight replicas start at once on an empty database", async () => {
  await world.query("drop schema $s cascade");
  const replicas = await Promise.all(
    range(8)
      .map(() => replica({ lease: 15_000 }))
      .map((it) => it.ready()),
  );
  expect(await Promise.all(replicas.map((it) => it.kill("SIGTERM")))).toEqual(Array(8).fill([0, null]));
  expect(await world.query("select version from $s.migrations")).toEqual([{ version: 1 }]);
});

test("a rolling deploy that adds a subscription, and one that removes it, lose nothing", async () => {
  const old = await replica({ send: 40 }).ready();
  const next = await replica({ send: 40, extra: true }).ready();
  await Promise.all([old, next].map((it) => it.says({ hasSent: true })));
  await drained();
  const extras = async () => (await world.notes()).filter((it) => it.startsWith("extra"));
  const before = await extras();
  expect([expectEffectsOnce(await world.notes()), before.length >= 20, new Set(before).size]).toEqual([
    80,
    true,
    before.length,
  ]);
  await next.kill("SIGTERM");
  await replica({ send: 4, extra: true, consume: false }).says({ hasSent: true });
  await eventually(async () =>
    expect(
      await world.query("select subscription from $s.deliveries union all select key from $s.timers"),
    ).toEqual(Array(2).fill({ subscription: "extra" })),
  );
  await replica({ extra: true }).ready();
  await drained();
  expect(await extras()).toHaveLength(before.length + 2);
});

test("a delivery that kills its process is a dead letter after five crashes, and those beside it are not", async () => {
  const { bus, queues } = await sender();
  await bus.publish([
    Job({ n: "a", wait: 300 }),
    Job({ n: "bomb", key: 1 }),
    Job({ n: "b", key: 1 }),
    Job({ n: "c", wait: 300 }),
  ]);
  const said = [];
  for (let isDead = false; !isDead && said.length < 100;) {
    const running = replica({ lease: 400 });
    isDead = await Promise.race([
      running.exit.then(() => false),
      running.says({ failure: "CRASH_LOOP" }).then(
        () => true,
        () => true,
      ),
    ]);
    said.push(...running.said);
  }
  await eventually(async () => expect((await world.notes()).sort()).toEqual(["done a", "done b", "done c"]));
  expect(said.filter(({ began }) => began === "bomb")).toEqual(Array(5).fill({ began: "bomb", attempt: 1 }));
  expect(await queues.deadLetters()).toMatchObject([
    { message: { n: "bomb" }, error: { code: "CRASH_LOOP" } },
  ]);
});
