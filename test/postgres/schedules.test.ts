import { describe, expect, test } from "vitest";
import { subscriber, validates } from "wirebus";
import { recurring } from "wirebus/postgres";
import { caught, throwing } from "../support/parts.js";
import { codes, eventually, range, sleep, withDatabase } from "./support/world.js";

class Reminder {
  constructor(readonly of) {}
}
const world = withDatabase({ reminder: Reminder });
const DAY = 86_400_000;
const durable = (seen) => subscriber(Reminder, {}, ({ of }) => void seen.push(of)).onQueue("q");

describe("DurableSchedule", () => {
  test("a due event is published by one replica, to durable and other subscribers, with its headers", async () => {
    const [stored, inline] = [[], []];
    const parts = [
      durable(stored),
      subscriber(Reminder, {}, function plain({ of }, _, { headers }) {
        inline.push([of, headers.user]);
      }),
    ];
    const [{ schedule }] = await Promise.all(range(3).map(() => world.start(parts)));
    await schedule.add(new Reminder("later"), { after: 150, headers: { user: "ada" } });
    await schedule.add(new Reminder("past"), { at: new Date(0) });
    await eventually(() =>
      expect([stored, inline]).toEqual([
        ["past", "later"],
        [
          ["past", undefined],
          ["later", "ada"],
        ],
      ]),
    );
  });

  test("it is part of the transaction, a key replaces its entry, and cancel tells whether it was in time", async () => {
    const seen = [];
    const { schedule, sql, bus } = await world.start([durable(seen)]);
    await caught(sql.transaction(() => schedule.add(new Reminder("undone"), { after: 0 }).then(throwing())));
    for (const of of ["first", "second"])
      expect(await schedule.add(new Reminder(of), { after: DAY, key: "a\0'" })).toBe("a\0'");
    const key = await schedule.add(new Reminder("cancelled"), { at: Date.now() + DAY / 2 });
    expect([await schedule.cancel(key), await schedule.cancel(key)]).toEqual([true, false]);
    await schedule.fastForward(DAY);
    await bus.idle();
    expect([seen, await schedule.cancel("a\0'")]).toEqual([["second"], false]);
  });

  test("a subscriber's failure is heard once, and an event that has become invalid is a dead letter", async () => {
    const seen = [];
    const { schedule, bus, failures, queues } = await world.start([
      durable(seen),
      subscriber(Reminder, {}, throwing()),
      validates(Reminder, ({ of }) => of !== "bad"),
    ]);
    for (const of of ["bad", "good"]) await schedule.add(new Reminder(of), { after: 0 });
    await bus.idle();
    expect([seen, codes(failures).sort()]).toEqual([["good"], ["VALIDATION_FAILED", "boom"]]);
    expect(await queues.deadLetters()).toMatchObject([{ queue: "(schedule)", message: { of: "bad" } }]);
  });

  test.each([
    [new Reminder(), { at: new Date(NaN) }, "valid date"],
    [new Reminder(), { at: "tomorrow" }, "valid date"],
    [new Reminder(), { after: -1 }, "after must be"],
    [new Reminder(), { after: Infinity }, "after must be"],
    [new Reminder(), {}, "either"],
    [new (class Stray {})(), { after: 1 }, "Stray cannot be stored"],
  ])("add(%j, %j) is refused", async (event, when, words) => {
    await expect(world.prepare().schedule.add(event, when)).rejects.toThrow(words);
  });
});

describe("recurring", () => {
  const ticking = (pattern, options = {}) =>
    recurring("report", pattern, (due) => new Reminder(due), options);
  const setNext = (time) => world.query("update $s.recurring set next_at = $1", [new Date(time)]);
  const nextTime = async () => (await world.query("select next_at from $s.recurring"))[0].next_at;

  test("fires once for each tick across replicas, and not when none of them registers it", async () => {
    const seen = [];
    const replicas = await Promise.all(
      range(3).map(() => world.start([ticking("* * * * * *"), durable(seen)])),
    );
    await eventually(() => expect(seen.length).toBeGreaterThanOrEqual(3));
    await Promise.all(replicas.map(({ container }) => container.dispose()));
    await (await world.start([durable(seen)])).bus.idle();
    const { length } = seen;
    await sleep(1200);
    expect(seen.map((due) => due - seen[0]).sort((a, b) => a - b)).toEqual(
      range(length).map((n) => n * 1000),
    );
  });

  test.each([
    ["once", 1],
    ["skip", 0],
  ])("after downtime, missed: %s fires %i times", async (missed, times) => {
    const [seen, year] = [[], new Date().getUTCFullYear()];
    const parts = [ticking("0 0 1 1 *", { missed }), durable(seen)];
    await (await world.start(parts)).container.dispose();
    await setNext(Date.UTC(year - 3, 0));
    await (await world.start(parts)).bus.idle();
    expect([seen, await nextTime()]).toEqual([
      Array(times).fill(new Date(Date.UTC(year, 0))),
      new Date(Date.UTC(year + 1, 0)),
    ]);
  });

  test.each([
    ["spring", "2030-03-29T12:00Z", ["03-30T01:30", "03-31T01:00", "04-01T00:30"]],
    ["autumn", "2030-10-25T12:00Z", ["10-26T00:30", "10-27T00:30", "10-28T01:30"]],
  ])("02:30 in Oslo comes once a day over the change of clocks in %s", async (_, from, ticks) => {
    const [seen, { database, setClock }] = [[], await world.withClock()];
    await setClock(new Date(from));
    await world.start([ticking("30 2 * * *", { timeZone: "Europe/Oslo" }), durable(seen)], { database });
    for (const count of [1, 2, 3]) {
      await setClock(await nextTime());
      await eventually(() => expect(seen).toHaveLength(count));
    }
    expect(seen.map((due) => due.toISOString().slice(5, 16))).toEqual(ticks);
  });

  test("a changed pattern takes effect at start, and an unchanged one keeps its time", async () => {
    const restart = async (...args) => (
      await (await world.start([ticking(...args)])).container.dispose(),
      nextTime()
    );
    await restart("0 0 1 1 *");
    await setNext("2090-01-01");
    expect(await restart("0 0 1 1 *")).toEqual(new Date("2090-01-01"));
    expect((await restart("0 12 1 1 *", { timeZone: "Asia/Tokyo" })).toISOString()).toMatch(
      /^20[2-8]\d-01-01T03:00/,
    );
  });

  test("a tick whose event cannot be made is heard of, and the next still comes", async () => {
    const { failures } = await world.start([recurring("stray", "* * * * * *", () => new (class Stray {})())]);
    await eventually(() => expect(codes(failures).slice(0, 2)).toEqual(Array(2).fill("NOT_SERIALISABLE")));
  });

  test.each([
    ["61 * * * *", {}, 'pattern of recurring("report")'],
    ["0 0 30 2 *", {}, "no date matches"],
    ["2030-01-01T00:00:00", {}, "cron pattern"],
    ["* * * * *", { timeZone: "Europe/Osloo" }, "Europe/Osloo"],
    ["* * * * *", { missed: "all" }, "missed"],
  ])("%s with %j is refused by name", (pattern, options, words) => {
    expect(() => ticking(pattern, options)).toThrow(words);
  });
});
