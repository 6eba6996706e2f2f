import { describe, expect, test, vi } from "vitest";
import { component, middleware, subscriber } from "wirebus";
import { Sql, storedSaga } from "wirebus/postgres";
import { throwing } from "../support/parts.js";
import { codes, eventually, range, withDatabase } from "./support/world.js";

class Order {
  constructor(
    readonly order = "o1",
    readonly note = undefined,
  ) {}
}
class Placed extends Order {}
class Paid extends Order {}
class Late extends Order {}
class Ship extends Order {}
const world = withDatabase({ placed: Placed, paid: Paid, late: Late, ship: Ship });
const DAY = 86_400_000;
const byOrder = ({ order }) => order;
const saga = (options = {}) =>
  storedSaga("checkout", { deps: { sql: Sql }, initial: () => ({ steps: [] }), ...options });
const noted = (event, { state }) => void state.steps.push(event.note);
const checkout = (late) =>
  saga()
    .startsOn(Placed, byOrder, ({ order }, it) => it.timeout(new Late(order), { after: DAY }))
    .on(Paid, byOrder, ({ order }, it) => (it.publish(new Ship(order)), it.complete()))
    .on(Late, byOrder, ({ order }, it) => (late.push(order), it.complete()));

test("a saga outlives its container, completes, and has a day's timeout tested in no time", async () => {
  const [late, shipped] = [[], []];
  const parts = [checkout(late), subscriber(Ship, {}, ({ order }) => shipped.push(order)).onQueue("q")];
  const first = await world.start(parts);
  await first.bus.publish([new Placed("a"), new Placed("b")]);
  await first.bus.idle();
  await first.container.dispose();
  const { bus, sagas, schedule, failures } = await world.start(parts);
  expect([await sagas.get("checkout", "a"), await sagas.get(parts[0], "c")]).toEqual([
    { steps: [] },
    undefined,
  ]);
  await bus.publish(new Paid("a"));
  await bus.idle();
  await schedule.fastForward(DAY - 60_000);
  await bus.idle();
  expect([late, shipped]).toEqual([[], ["a"]]);
  await schedule.fastForward(60_000);
  await bus.idle();
  expect([
    late,
    await sagas.get("checkout", "b"),
    failures,
    await world.query("select * from $s.timers"),
  ]).toEqual([["b"], undefined, [], []]);
});

test("starts that race on three replicas make one instance, and each step is applied once, in order", async () => {
  const initial = vi.fn(() => ({ steps: [], at: new Date(5), set: new Set([1n]) }));
  const replicas = await Promise.all(
    range(3).map(() =>
      world.start([saga({ initial }).startsOn(Placed, byOrder, noted).on(Paid, byOrder, noted)]),
    ),
  );
  await Promise.all(replicas.map(({ bus }) => bus.publish(new Placed(7, "start"))));
  for (const n of range(20)) await replicas[n % 3].bus.publish(new Paid(7, n));
  await replicas[0].bus.idle();
  expect(await replicas[1].sagas.get("checkout", 7)).toEqual({
    steps: ["start", "start", "start", ...range(20)],
    at: new Date(5),
    set: new Set([1n]),
  });
  expect(initial).toHaveBeenCalledOnce();
});

test("a failed step leaves no trace and is retried, behind middleware, with a scope of its own", async () => {
  const [heard, wrapped, released] = [[], [], vi.fn()];
  class Stock {
    dispose = released;
  }
  const step = async (_, it, { sql }) => {
    const { attempt } = it.context;
    it.state.steps.push(attempt);
    it.publish(new Ship("o1", attempt));
    it.timeout(new Placed("o1", attempt), { after: DAY });
    await world.note(sql, attempt);
    if (attempt < 3) throw new Error("again");
  };
  const { bus, sagas } = await world.start([
    component(Stock).scoped(),
    saga({ retry: { attempts: 3 }, deps: { sql: Sql, stock: Stock } }).startsOn(Placed, byOrder, step),
    subscriber(Ship, {}, ({ note }) => heard.push(note)),
    middleware(Placed, (_, next, { queue }) => (wrapped.push(queue), next())),
  ]);
  await bus.publish(new Placed());
  await bus.idle();
  expect([
    await sagas.get("checkout", "o1"),
    await world.notes(),
    heard,
    (await world.query("select 1 from $s.timers")).length,
  ]).toEqual([{ steps: [3] }, ["3"], [3], 1]);
  expect([wrapped, released.mock.calls.length]).toEqual([Array(3).fill("saga.checkout"), 3]);
});

test.each([
  ["replay", ["start", "bad", "after"]],
  ["discard", ["start", "after"]],
])("a dead step holds its own instance, and not idle(), until %s", async (cure, steps) => {
  let isBroken = true;
  const step = (event, it) => (event.note === "bad" && isBroken ? throwing()() : noted(event, it));
  const { bus, sagas, queues } = await world.start([saga().startsOn(Placed, byOrder, step)]);
  await bus.publish([
    ...["start", "bad", "after"].map((it) => new Placed("a", it)),
    new Placed("b", "other"),
  ]);
  await bus.idle();
  const [letter] = await queues.deadLetters();
  expect([letter.holds, await sagas.get("checkout", "a"), await sagas.get("checkout", "b")]).toEqual([
    true,
    { steps: ["start"] },
    { steps: ["other"] },
  ]);
  isBroken = false;
  await queues[cure](letter.id);
  await bus.idle();
  expect(await sagas.get("checkout", "a")).toEqual({ steps });
});

test("an event with no instance is a dead letter that holds nothing, or goes to otherwise", async () => {
  const [plain, strays] = [saga().startsOn(Placed, byOrder, noted).on(Paid, byOrder, noted), []];
  const { container, bus, sagas, queues, failures } = await world.start([plain]);
  await bus.publish([new Paid("a", "early"), new Placed("a", "start")]);
  await bus.idle();
  await queues.replay((await queues.deadLetters())[0].id);
  await bus.idle();
  expect([await sagas.get("checkout", "a"), codes(failures)]).toEqual([
    { steps: ["start", "early"] },
    ["NO_SAGA_INSTANCE"],
  ]);
  await container.dispose();
  const second = await world.start([
    plain.otherwise((event, { sql }) => strays.push([event, sql instanceof Sql])),
  ]);
  await second.bus.publish(new Paid("b"));
  await second.bus.idle();
  expect([strays, second.failures]).toEqual([[[new Paid("b"), true]], []]);
});

describe("timeouts", () => {
  test("go to their own instance alone; a key replaces the earlier one, and cancel withdraws it", async () => {
    const outsider = vi.fn();
    const start = (_, it) => {
      for (const [note, key] of [["first", "k"], ["second", "k"], ["gone", "x"], ["plain"]])
        it.timeout(new Late("elsewhere", note), { after: DAY, key });
    };
    const { bus, sagas, schedule } = await world.start([
      saga()
        .startsOn(Placed, byOrder, start)
        .on(Paid, byOrder, (_, it) => it.cancel("x"))
        .on(Late, byOrder, noted),
      subscriber(Late, {}, outsider),
    ]);
    await bus.publish([new Placed(), new Paid()]);
    await bus.idle();
    await schedule.fastForward(DAY);
    await bus.idle();
    expect([await sagas.get("checkout", "o1"), outsider.mock.calls]).toEqual([
      { steps: ["second", "plain"] },
      [],
    ]);
  });

  test.each([
    ["completion", (it) => it.complete(), undefined],
    ["completion and a new start", (it) => it.complete(), { steps: [] }],
    ["a cancel", (it) => it.cancel("k"), { steps: [] }],
    ["a replacement", (it) => it.timeout(new Late(), { after: DAY, key: "k" }), { steps: [] }],
  ])("one that is already on the queue loses its race with %s", async (name, race, state) => {
    const late = vi.fn();
    const parts = [
      saga()
        .startsOn(Placed, byOrder, (_, it) => it.timeout(new Late(), { after: DAY, key: "k" }))
        .on(Paid, byOrder, (_, it) => race(it))
        .on(Late, byOrder, late),
    ];
    const [first, web] = [await world.start(parts), await world.start(parts, { consume: false })];
    await first.bus.publish(new Placed());
    await first.bus.idle();
    await first.container.dispose();
    await web.bus.publish(name.endsWith("start") ? [new Paid(), new Placed()] : new Paid());
    await web.schedule.fastForward(DAY);
    const { bus, sagas, failures } = await world.start(parts);
    await bus.idle();
    expect([late.mock.calls, failures, await sagas.get("checkout", "o1")]).toEqual([[], [], state]);
  });

  test("a bad date, an unlisted class and a class with no step are refused by name", async () => {
    const bad = [
      [new Late(), { at: new Date(NaN) }],
      [new Order(), { after: 1 }],
      [new Ship(), { after: 1 }],
    ];
    const { bus, failures } = await world.start([
      saga()
        .startsOn(Placed, byOrder, ({ order }, it) => it.timeout(...bad[order]))
        .on(Late, byOrder, noted),
    ]);
    for (const n of range(3)) await bus.publish(new Placed(n)).then(() => bus.idle());
    expect(failures.map(({ error }) => error.message)).toEqual(
      ["valid date", "Order cannot be stored", "no step for its timeout Ship"].map((it) =>
        expect.stringContaining(it),
      ),
    );
  });
});

test("older state is upgraded, and newer state waits for a replica that knows it", async () => {
  const older = saga().startsOn(Placed, byOrder, noted);
  const upgrade = ({ steps }, from) => ({ all: [`from ${from}`, ...steps] });
  const newer = saga({ version: 2, upgrade }).startsOn(Placed, byOrder, ({ note }, { state }) =>
    state.all.push(note),
  );
  async function step(registration, note) {
    const { container, bus, sagas, failures, queues } = await world.start([registration]);
    if (note) await bus.publish(new Placed("o1", note));
    else
      await eventually(async () =>
        expect(await queues.list()).toMatchObject([{}, { waiting: 0, running: 0 }]),
      );
    await bus.idle();
    const found = [await sagas.get("checkout", "o1"), codes(failures), await queues.deadLetters()];
    return (await container.dispose(), found);
  }
  await step(older, "a");
  expect(await step(newer, "b")).toEqual([{ all: ["from 1", "a", "b"] }, [], []]);
  expect(await step(older, "c")).toEqual([{ all: ["from 1", "a", "b"] }, ["SAGA_VERSION"], []]);
  expect(await step(newer)).toEqual([{ all: ["from 1", "a", "b", "c"] }, [], []]);
});

test("mistakes are refused early", async () => {
  const { container, bus } = world.prepare([
    saga()
      .startsOn(Placed, byOrder, noted)
      .on(class Stray {}, byOrder, noted),
    saga().startsOn(Paid, byOrder, noted),
  ]);
  expect(container.validate().map(({ code }) => code)).toEqual(["DUPLICATE_NAME", "UNLISTED_MESSAGE"]);
  expect(() => container.register(saga().on(Paid, byOrder, noted))).toThrow("can never start");
  expect(() => saga({ retries: 1 })).toThrow('no option "retries"');
  await expect(bus.publish(new Placed(null))).rejects.toThrow("The key of Placed");
});
