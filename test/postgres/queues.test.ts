import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import {
  Bus,
  PublishError,
  Queues,
  component,
  defineEvent,
  emits,
  instance,
  middleware,
  subscriber,
  supplied,
  token,
  validates,
} from "wirebus";
import { telemetry } from "wirebus/otel";
import { migrationSql, postgres } from "wirebus/postgres";
import { track } from "wirebus/testing";
import { recordingTracer } from "../support/otel.js";
import { caught, coldAndWarm, doing, gate, throwing, untilAborted } from "../support/parts.js";
import { codes, eventually, range, sleep, withDatabase } from "./support/world.js";

class Job {
  constructor(
    readonly n = 0,
    readonly key = undefined,
  ) {}
}
class Unlisted extends Job {}
const Pinged = defineEvent("pinged");
const world = withDatabase([{ job: Job }, Pinged]);
const on = (work, name = undefined) =>
  doing(work, name)
    .subscribesTo(Job)
    .onQueue("q", { key: ({ key }) => key });
const noting = (seen, name = undefined) => on(({ n }) => void seen.push(n), name).withMethod();
const counts = async (queues) =>
  (await queues.list()).map(({ name, waiting, running, dead }) => [name, waiting, running, dead]);

describe("storing", () => {
  test("a message is stored for all its durable subscriptions before any other subscriber runs, on warm routes too", async () => {
    const stored = [];
    const look = doing(async () => stored.push((await queues.list())[0].waiting), "Inline")
      .subscribesTo(Job)
      .order(-1)
      .withMethod();
    const { bus, queues, unhandled } = await world.start([look, noting([], "A"), noting([], "B")], {
      consume: false,
    });
    await coldAndWarm(() => bus.publish(new Job()));
    await bus.idle();
    expect([stored, unhandled]).toEqual([[2, 4, 6, 8], []]);
  });

  test("it outlives its container, with its values, ids and headers", async () => {
    const [seen, value] = [
      [],
      { at: new Date(5), big: 1n, bytes: Buffer.from("hi"), text: "\0 \ud800 '); drop table x; --" },
    ];
    const subscription = on((event, { id, correlationId, headers, queue, attempt }) =>
      seen.push({ event, id, correlationId, headers, queue, attempt }),
    ).withMethod();
    const web = await world.start([subscription], { consume: false });
    await web.bus.publish(new Job(value, value.text.repeat(300)), { id: "one", headers: { user: "a\0b" } });
    await web.container.dispose();
    await (await world.start([subscription])).bus.idle();
    expect(seen).toStrictEqual([
      {
        event: new Job(value, value.text.repeat(300)),
        id: "one",
        correlationId: "one",
        headers: { user: "a\0b" },
        queue: "q",
        attempt: 1,
      },
    ]);
  });

  test("filters and from() decide at the sender, and a filter that throws fails only its own subscription", async () => {
    class Source {
      raised = emits(Job);
    }
    const [odd, own] = [[], []];
    const { container, bus, unhandled } = await world.start([
      component(Source),
      on(({ n }) => odd.push(n), "Odd")
        .where(async ({ n }) => n % 2)
        .withMethod(),
      on(({ n }) => own.push(n), "Own")
        .from(Source)
        .withMethod(),
      on(() => {}, "Broken")
        .where(({ n }) => n === 3 && throwing()())
        .withMethod(),
    ]);
    await bus.publish([new Job(1), new Job(2)]);
    await container.resolve(Source).raised.publish(new Job(4));
    expect(await caught(bus.publish(new Job(3)))).toBeInstanceOf(PublishError);
    await bus.idle();
    expect([odd, own, unhandled]).toEqual([[1, 3], [4], [new Job(2)]]);
  });

  test("of two subscriptions of one method, one durable and one not, only the first that accepts runs", async () => {
    const seen = [];
    const both = on(({ n }, { queue }) => seen.push([n, queue]))
      .where(({ n }) => n === 1)
      .withMethod()
      .subscribesTo(Job)
      .withMethod();
    const { bus } = await world.start([both]);
    await bus.publish([new Job(2), new Job(1)]);
    await bus.idle();
    expect(seen).toEqual([
      [2, undefined],
      [1, "q"],
    ]);
  });

  test("a chosen id is taken once within remember, by each subscription", async () => {
    const [a, b] = [[], []];
    const { bus } = await world.start([noting(a, "A"), noting(b, "B")], { remember: 60_000 });
    await Promise.all([1, 1, 1].map((n) => bus.publish(new Job(n), { id: "x" })));
    await bus.idle();
    await bus.publish(new Job(2), { id: "x" });
    await world.query("update $s.remembered set expires_at = expires_at - interval '61 seconds'");
    await bus.publish(new Job(3), { id: "x" });
    await bus.idle();
    expect([a, b]).toEqual([
      [1, 3],
      [1, 3],
    ]);
    await expect(bus.publish([new Job()], { id: "y" })).rejects.toThrow("array");
  });

  test("what cannot be stored is refused at the sender, and nothing else runs", async () => {
    const inline = vi.fn();
    const { bus, queues } = await world.start([
      noting([]),
      doing(inline, "Inline").subscribesTo(Job).withMethod(),
      validates(Job, ({ n }) => n !== -1),
    ]);
    const refused = [
      new Job(() => {}),
      new Job("é".repeat(5e6)),
      new Unlisted(),
      new Job(1, {}),
      new Job(-1),
    ];
    expect(await Promise.all(refused.map(async (it) => (await caught(bus.publish(it))).code))).toEqual([
      "NOT_SERIALISABLE",
      "MESSAGE_TOO_LARGE",
      "NOT_SERIALISABLE",
      "INVALID_MESSAGE",
      "VALIDATION_FAILED",
    ]);
    expect([inline.mock.calls, await counts(queues)]).toEqual([[], [["q", 0, 0, 0]]]);
  });
});

describe("running", () => {
  test("middleware, timeout, retry, supply and tracing apply, and track waits for it all", async () => {
    const [Tenant, seen, { tracer, tree }] = [token("tenant"), [], recordingTracer()];
    const work = (_, { tenant }, { attempt, signal }) => (
      seen.push([attempt, tenant]),
      attempt < 3 && untilAborted(signal)
    );
    const wrap = vi.fn((_, next) => next());
    const { container } = world.prepare(
      [
        supplied(Tenant),
        middleware(Pinged, wrap),
        subscriber(Pinged, { tenant: Tenant }, work)
          .onQueue("q")
          .timeout(20)
          .retry({ attempts: 3, delay: 50 }),
      ],
      { supply: ({ tenant }) => [instance(Tenant, tenant)] },
    );
    await container.addFacility(telemetry({ tracer })).start();
    const { failures } = await track(container, (bus) =>
      bus.publish(Pinged(), { headers: { tenant: "acme" } }),
    );
    expect([seen, failures, wrap.mock.calls.length]).toEqual([
      [
        [1, "acme"],
        [2, "acme"],
        [3, "acme"],
      ],
      [],
      3,
    ]);
    expect(tree()).toEqual(["publish pinged", ...Array(3).fill("publish pinged > process pinged")]);
  });

  test("a dead letter holds any error, is heard once, frees its key, and replays to its own subscription", async () => {
    const [seen, other] = [[], []];
    let isBroken = true;
    const work = ({ n }) =>
      n === 1 && isBroken ? throwing({ code: "E1", message: "a\0b\ud800" })() : seen.push(n);
    const { bus, queues, failures } = await world.start([
      on(work).retry({ attempts: 2 }).withMethod(),
      noting(other, "Other"),
    ]);
    await bus.publish([new Job(1, "k"), new Job(2, "k")]);
    await bus.idle();
    const [letter] = await queues.deadLetters();
    expect(letter).toMatchObject({
      queue: "q",
      type: "job",
      key: "k",
      handler: "Doer.handle",
      attempts: 2,
      message: new Job(1, "k"),
      error: { code: "E1", message: "a\0b\ud800" },
    });
    expect([seen, codes(failures), await counts(queues)]).toEqual([[2], ["E1"], [["q", 0, 0, 1]]]);
    isBroken = false;
    await queues.replay(letter.id);
    await bus.idle();
    expect([seen, other, await queues.discard(letter.id), await queues.discard("x")]).toEqual([
      [2, 1],
      [1, 2],
      false,
      false,
    ]);
    await expect(queues.replay(letter.id)).rejects.toThrow("no dead letter");
  });

  test("dead letters are paged and discarded, and a row that cannot be decoded is one", async () => {
    const { bus, queues, failures } = await world.start([noting([])]);
    await world.query(
      "insert into $s.deliveries (queue, subscription, type, body) select 'q', 'Doer.handle', 'job', 'junk ' || n from generate_series(1, 12) n",
    );
    await bus.idle();
    const page = await queues.deadLetters({ after: "8", limit: 3 });
    expect(page.map(({ id, raw, message, error }) => [id, raw, message, error.code])).toEqual(
      [9, 10, 11].map((n) => [`${n}`, `junk ${n}`, undefined, "UNDECODABLE"]),
    );
    expect([await queues.discard("9"), (await queues.deadLetters()).length, failures.length]).toEqual([
      true,
      11,
      12,
    ]);
  });

  test("rows for what this replica does not know are counted, and left for one that does", async () => {
    const [old, added] = [[], []];
    const newer = await world.start([noting([], "Old"), noting([], "Added")], { consume: false });
    await newer.bus.publish(new Job(1));
    const older = await world.start([noting(old, "Old")]);
    await older.bus.idle();
    expect([old, await older.queues.list()]).toMatchObject([[1], [{ waiting: 1, oldest: expect.any(Date) }]]);
    older.container.register(noting(added, "Added"));
    await older.bus.idle();
    expect(added).toEqual([1]);
  });

  test("a child container's subscriber is served", async () => {
    const [seen, { container, bus }] = [[], await world.start()];
    const child = container.createChild().register(noting(seen));
    await child.resolve(Bus).publish(new Job(1));
    await bus.idle();
    expect(seen).toEqual([1]);
  });

  test("concurrency and pause are this replica's, and capacity does not apply", async () => {
    let [running, most] = [0, 0];
    const work = async () => ((most = Math.max(most, ++running)), await sleep(2), running--);
    const { container, bus, queues } = await world.start(
      [on(work).withMethod()],
      {},
      { queues: { q: { concurrency: 3, capacity: 1 } } },
    );
    container.resolve(Queues).pause("q");
    await Promise.all(range(30).map((n) => bus.publish(new Job(n))));
    await sleep(100);
    expect([most, await counts(queues)]).toEqual([0, [["q", 30, 0, 0]]]);
    container.resolve(Queues).resume("q");
    await bus.idle();
    expect([most, await counts(queues)]).toEqual([3, [["q", 0, 0, 0]]]);
  });

  test("a replica whose slots are held by handlers that have timed out leaves the work to others", async () => {
    const [seen, { promise, open }] = [[], gate()];
    const { bus, failures, queues } = await world.start(
      [
        on(() => promise)
          .timeout(10)
          .withMethod(),
      ],
      {},
      { queues: { q: { concurrency: 1 } } },
    );
    await bus.publish([new Job(1), new Job(2)]);
    await eventually(() => expect(codes(failures)).toEqual(["TIMEOUT"]));
    await sleep(100);
    expect(await counts(queues)).toEqual([["q", 1, 0, 1]]);
    await world.start([noting(seen)]);
    await eventually(() => expect(seen).toEqual([2]));
    open();
  });

  test("telemetry reports each durable queue's depth and age", async () => {
    const reader = new (class extends MetricReader {
      async onForceFlush() {}
      async onShutdown() {}
    })();
    const { container, bus } = world.prepare([noting([])], { consume: false });
    await container
      .addFacility(telemetry({ meter: new MeterProvider({ readers: [reader] }).getMeter("test") }))
      .start();
    await bus.publish([new Job(), new Job()]);
    await world.query("update $s.deliveries set stored_at = stored_at - interval '1 hour'");
    const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
    const valuesOf = (name) =>
      metrics
        .find(({ descriptor }) => descriptor.name === name)
        .dataPoints.map(({ value }) => Math.floor(value / (name.endsWith("age") ? 600 : 1)));
    expect([valuesOf("wirebus.queue.depth"), valuesOf("wirebus.queue.age")]).toEqual([[2], [6]]);
  });
});

describe("order by key", () => {
  test("is the order of storing, one at a time, across replicas and through retries", async () => {
    const job = fc.record({
      key: fc.constantFrom("a", "b", 3, undefined),
      failures: fc.constantFrom(0, 0, 0, 1, 2, 3),
      wait: fc.constantFrom(0, 0, 1, 3),
    });
    let [plan, log, running] = [[], [], new Set()];
    const work = async ({ n, key }, { attempt }) => {
      log.push({ n, key, overlaps: key !== undefined && running.size === running.add(key).size });
      if (plan[n].wait) await sleep(plan[n].wait);
      running.delete(key);
      if (attempt <= plan[n].failures) throw new Error("again");
    };
    const [{ bus }] = await Promise.all(
      range(3).map(() => world.start([on(work).retry({ attempts: 3, delay: 2 }).withMethod()])),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(job, { minLength: 1, maxLength: 60, size: "max" }), async (jobs) => {
        [plan, log, running] = [jobs, [], new Set()];
        await Promise.all(jobs.map(({ key }, n) => bus.publish(new Job(n, key))));
        await bus.idle();
        const expected = jobs.flatMap(({ key, failures }, n) =>
          Array(Math.min(failures + 1, 3)).fill({ n, key, overlaps: false }),
        );
        for (const key of ["a", "b", 3])
          expect(log.filter((it) => it.key === key)).toEqual(expected.filter((it) => it.key === key));
        expect(log).toHaveLength(expected.length);
      }),
      { seed: 2026, numRuns: 8, endOnFailure: true },
    );
  });

  test("a key delays only itself, however long its tail", async () => {
    const [seen, { promise, open }] = [[], gate()];
    const { bus } = await world.start([
      on(({ n, key }) => (seen.push(n), key === "stuck" && promise)).withMethod(),
    ]);
    await Promise.all(range(1500).map((n) => bus.publish(new Job(n, "stuck"))));
    await bus.publish([new Job(-1, "free"), new Job(-2)]);
    await eventually(() => expect(seen.toSorted()).toEqual([-1, -2, 0]));
    open();
    await bus.idle();
    expect(seen.filter((n) => n >= 0)).toEqual(range(1500));
  });

  test("a handler that has timed out is heard of at once, and keeps its key until it stops", async () => {
    const [seen, { promise, open }] = [[], gate()];
    const { bus, failures } = await world.start([
      on(({ n }) => (seen.push(n), n === 1 && promise))
        .timeout(20)
        .withMethod(),
    ]);
    await bus.publish([new Job(1, "k"), new Job(2, "k")]);
    await eventually(() => expect(codes(failures)).toEqual(["TIMEOUT"]));
    await sleep(100);
    expect(seen).toEqual([1]);
    open();
    await bus.idle();
    expect([seen, failures.length]).toEqual([[1, 2], 1]);
  });
});

describe("shutdown", () => {
  test("finishes what is running, hands back at once what was only claimed, and leaves the backlog", async () => {
    const [seen, { promise, open }] = [[], gate()];
    const web = await world.start([noting([])], { consume: false });
    await Promise.all(range(20).map((n) => web.bus.publish(new Job(n, n % 2))));
    const { container } = await world.start([on(({ n }) => (seen.push(n), promise)).withMethod()]);
    await eventually(() => expect(seen).toEqual([0, 1]));
    const disposing = container.dispose();
    await eventually(async () => expect(await counts(web.queues)).toEqual([["q", 18, 2, 0]]));
    open();
    await disposing;
    expect([seen, await counts(web.queues)]).toEqual([[0, 1], [["q", 18, 0, 0]]]);
  });

  test("hands back what it could not finish, at the cost of no attempt", async () => {
    const [stuck, attempts] = [vi.fn(() => gate().promise), []];
    const first = await world.start([on(stuck).withMethod()], {}, { drainTimeout: 20 });
    await first.bus.publish(new Job(1, "k"));
    await eventually(() => expect(stuck).toHaveBeenCalled());
    expect((await caught(first.container.dispose())).code).toBe("DRAIN_TIMEOUT");
    await (await world.start([on((_, { attempt }) => attempts.push(attempt)).withMethod()])).bus.idle();
    expect([attempts, first.failures]).toEqual([[1], []]);
  });
});

describe("checked early", () => {
  test("an unknown queue, an unlisted class, a clash of names and a missing supply are wiring problems", () => {
    const Tenant = token("tenant");
    const { container } = world.prepare(
      [
        supplied(Tenant),
        subscriber(class Stray {}, {}, () => {}).onQueue("q"),
        subscriber(Job, { tenant: Tenant }, () => {}).onQueue("q"),
        noting([]),
        noting([]),
        on(() => {}, "Odd")
          .durableName("a\0")
          .withMethod(),
      ],
      { queues: ["q", "mial"] },
    );
    expect(container.validate().map(({ code }) => code)).toEqual([
      "MISSING_QUEUE",
      "UNLISTED_MESSAGE",
      "MISSING_SUPPLY",
      "CONSUMER_CLASH",
      "BAD_DURABLE_NAME",
    ]);
  });

  test.each([
    [{ database: undefined }, "database must be"],
    [{ schema: 'a"; drop' }, "schema must be"],
    [{ leese: 1 }, 'Did you mean "lease"'],
    [{ lease: 0 }, "lease must be"],
    [{ queues: "q" }, "queues must be"],
    [{ transactions: {} }, "transactions must be"],
  ])("the option %j is refused by name", (options, words) => {
    expect(() => postgres({ database: "x", ...options })).toThrow(words);
  });

  test("with migrate: false the tables are the user's to make, and a newer schema is refused", async () => {
    await expect(world.start([], { migrate: false })).rejects.toThrow("wirebus migrations");
    for (const _ of range(2)) await world.query(migrationSql({ schema: world.schema }));
    const seen = [];
    const { bus } = await world.start([noting(seen)], { migrate: false });
    await bus.publish(new Job(1));
    await bus.idle();
    await world.query("insert into $s.migrations (version) values (2)");
    await expect(world.start()).rejects.toThrow("newer release");
    expect(seen).toEqual([1]);
  });
});
