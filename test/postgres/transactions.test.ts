import pg from "pg";
import { describe, expect, test, vi } from "vitest";
import {
  Bus,
  RequestFor,
  StreamOf,
  component,
  emits,
  handler,
  middleware,
  subscriber,
  validates,
} from "wirebus";
import { Sql, transactional } from "wirebus/postgres";
import { caught, coldAndWarm, doing, gate, throwing } from "../support/parts.js";
import { codes, eventually, isEmbedded, range, sleep, withDatabase } from "./support/world.js";

class Job {
  constructor(
    readonly n = 0,
    readonly key = undefined,
  ) {}
}
class Local {}
class Save extends RequestFor<unknown> {
  constructor(readonly work) {
    super();
  }
}
const world = withDatabase({ job: Job });
const durable = (seen) => subscriber(Job, {}, ({ n }) => void seen.push(n)).onQueue("q");
const saving = [
  transactional(Save),
  handler(Save, { sql: Sql }, ({ work }, { sql }, context) => work(context, sql)),
];
const rollBack = throwing(new Error("undo"));

describe("what is sent in a transaction is committed or rolled back with it", () => {
  class Singleton {
    raised = emits(Job);
    constructor(readonly bus) {}
  }
  test.each([
    ["context.publish", (job, context) => context.publish(job)],
    ["context.post", (job, context) => context.post(job)],
    ["publishOnSuccess", (job, context) => context.publishOnSuccess(job)],
    ["an array, posted", (job, context) => context.post([new Local(), job])],
    ["a publish with an id", (job, context) => context.publish(job, { id: `${Math.abs(job.n)}` })],
    ["a singleton's publish", (job, _, { bus }) => bus.publish(job)],
    ["a singleton's post", (job, _, { bus }) => bus.post(job)],
    ["a singleton's emits", (job, _, { raised }) => raised.post(job)],
  ])("%s", async (_, send) => {
    const seen = [];
    const { container, bus, failures } = await world.start([
      ...saving,
      durable(seen),
      component(Singleton, [Bus]),
      validates(Job, ({ n }) => (n % 2 ? sleep(5) : undefined)),
    ]);
    const save = (n, then) =>
      bus.request(
        new Save(
          async (context, sql) => (
            await world.note(sql, n),
            await send(new Job(n), context, container.resolve(Singleton)),
            then?.()
          ),
        ),
      );
    await coldAndWarm(async (round) => {
      await expect(save(-round - 1, rollBack)).rejects.toThrow("undo");
      await save(round + 1);
    });
    await bus.idle();
    expect([seen.sort(), await world.notes()]).toEqual([
      [1, 2, 3, 4],
      ["1", "2", "3", "4"],
    ]);
    expect(failures).toEqual([]);
  });
});

describe("publishOnSuccess", () => {
  test("is stored before the commit, and its other subscribers wait for the outermost call", async () => {
    const [log, seen] = [[], []];
    const outer = middleware(
      Save,
      async (_, next) => {
        await next();
        log.push(`stored ${(await world.query("select 1 from $s.deliveries")).length}`);
      },
      { order: -1 },
    );
    const { bus } = await world.start(
      [
        outer,
        ...saving,
        durable(seen),
        subscriber(Job, {}, function inline() {
          log.push("inline");
        }),
      ],
      { consume: false },
    );
    await bus.request(new Save((context) => context.publishOnSuccess(new Job())));
    await bus.idle();
    expect(log).toEqual(["stored 1", "inline"]);
  });

  test("is dropped if its own delivery failed, though the transaction commits", async () => {
    const seen = [];
    const failing = subscriber(
      Local,
      {},
      (_, __, context) => (context.publishOnSuccess(new Job(1)), rollBack()),
    );
    const { bus } = await world.start([...saving, durable(seen), failing]);
    await bus.request(
      new Save((context) => context.publish(new Local()).catch(() => context.publishOnSuccess(new Job(2)))),
    );
    await bus.idle();
    expect(seen).toEqual([2]);
  });

  test("that cannot be stored, like such a post, fails the transaction", async () => {
    const inline = vi.fn();
    const { bus, failures } = await world.start([
      ...saving,
      durable([]),
      doing(inline).subscribesTo(Job).withMethod(),
    ]);
    for (const call of ["post", "publishOnSuccess"]) {
      const error = await caught(
        bus.request(new Save((context, sql) => (context[call](new Job(() => {})), world.note(sql, 1)))),
      );
      expect(error.code).toBe("NOT_SERIALISABLE");
    }
    await bus.idle();
    expect([await world.notes(), inline.mock.calls, failures]).toEqual([[], [], []]);
  });
});

test("a post is rolled back in silence, however soon its transaction fails, and one that comes after that is too", async () => {
  const [seen, { promise, open }] = [[], gate()];
  const { bus, sql, failures } = await world.start([durable(seen)]);
  const post = () => bus.post(new Job());
  await caught(sql.transaction(() => (post(), rollBack())));
  await caught(sql.transaction(() => sql.query("select 1 / 0").finally(post)));
  await caught(sql.transaction(() => (void promise.then(post), rollBack())));
  await sql.transaction(() => void promise.then(() => bus.post(new Job(1))));
  open();
  await promise;
  await bus.idle();
  expect([seen, failures]).toEqual([[1], []]);
});

test("a posted, queued or scheduled handler, and onFailure, never run in their sender's transaction", async () => {
  class Queued {}
  class Failing {}
  const noting = (type, text) => subscriber(type, { sql: Sql }, (_, { sql }) => world.note(sql, text));
  const { bus, sql } = await world.start(
    [noting(Local, "posted"), noting(Queued, "queued").onQueue("memory"), subscriber(Failing, {}, rollBack)],
    {},
    {
      queues: { q: {}, memory: {} },
      onFailure: () => world.note(sql, "failure"),
    },
  );
  await coldAndWarm(async () => {
    const sending = async () => {
      bus.post(new Local());
      bus.post(new Failing());
      bus.schedule(new Local(), { after: 0 });
      await bus.publish(new Queued());
      await sleep(5);
      rollBack();
    };
    await expect(sql.transaction(sending)).rejects.toThrow("undo");
  });
  await bus.idle();
  expect((await world.notes()).sort()).toEqual(
    ["failure", "posted", "posted", "queued"].flatMap((it) => Array(4).fill(it)),
  );
});

test("an awaited subscriber and a nested transaction join the running one, and a stream's lasts as long as it does", async () => {
  class Tail extends StreamOf<number> {}
  const tail = handler(Tail, { sql: Sql }, async function* (_, { sql }) {
    yield (await world.note(sql, "streamed"), 1);
    rollBack();
  });
  const inner = subscriber(Local, { sql: Sql }, (_, { sql }) =>
    sql.transaction(() => world.note(sql, "inner")),
  );
  const { bus } = await world.start([...saving, transactional(Object), inner, tail]);
  await caught(bus.request(new Save((context) => context.publish(new Local()).then(rollBack))));
  const items = bus.stream(new Tail());
  await items.next();
  await caught(items.next());
  expect(await world.notes()).toEqual([]);
});

test("a statement or a publish whose transaction has ended is refused", async () => {
  const [{ bus, sql }, { promise, open }] = [await world.start([durable([])]), gate()];
  let late;
  await sql.transaction(
    () =>
      void (late = [
        () => world.note(sql, 1),
        () => bus.publish(new Job()),
        () => sql.transaction(() => {}),
      ].map((it) => caught(promise.then(it)))),
  );
  open();
  expect((await Promise.all(late)).map(({ code }) => code)).toEqual(Array(3).fill("TRANSACTION_ENDED"));
});

test("a commit that Postgres turns into a rollback is a failure, of a stored delivery too", async () => {
  const swallow = (sql) => world.note(sql, 1).then(() => sql.query("select 1 / 0").catch(() => {}));
  const { bus, sql, failures } = await world.start([
    transactional(Job),
    subscriber(Job, { sql: Sql }, (_, { sql }) => swallow(sql)).onQueue("q"),
  ]);
  expect((await caught(sql.transaction(() => swallow(sql)))).code).toBe("TRANSACTION_ABORTED");
  await bus.publish(new Job());
  await bus.idle();
  expect([codes(failures), await world.notes()]).toEqual([["TRANSACTION_ABORTED"], []]);
});

test("a timeout rolls back at once, and the handler that runs on can write nothing", async () => {
  const [{ promise, open }, attempts] = [gate(), []];
  const work = async (_, { sql }, { attempt }) => {
    await world.note(sql, `before ${attempt}`);
    if (attempt === 1) await promise;
    attempts.push(attempt);
    await world.note(sql, `after ${attempt}`);
  };
  const { bus, failures } = await world.start([
    transactional(Job),
    subscriber(Job, { sql: Sql }, work).onQueue("q").timeout(400).retry({ attempts: 2 }),
  ]);
  await bus.publish(new Job());
  await eventually(() => expect(attempts).toEqual([2]));
  open();
  await bus.idle();
  expect([await world.notes(), failures]).toEqual([["before 2", "after 2"], []]);
});

test("a transactional delivery's writes, sends and completion go together, with more of them than connections", async () => {
  const seen = [];
  const work = async ({ n }, { sql }, context) => {
    await world.note(sql, n);
    if (n < 100) await context.publish(new Job(n + 100));
    if (context.attempt === 1) rollBack();
    seen.push(n);
  };
  const { bus, failures } = await world.start(
    [
      transactional(Job),
      transactional(Object),
      subscriber(Job, { sql: Sql }, work).onQueue("q").retry({ attempts: 2 }),
    ],
    { poolSize: 2 },
    { queues: { q: { concurrency: 16 } } },
  );
  await Promise.all(range(30).map((n) => bus.publish(new Job(n))));
  await bus.idle();
  const all = range(30).flatMap((n) => [`${n}`, `${n + 100}`]);
  expect([(await world.notes()).sort(), seen.length, failures]).toEqual([all.sort(), 60, []]);
});

test("a delivery that has committed is not run again when its release fails, and that is heard", async () => {
  const handle = vi.fn();
  const { bus, failures, queues } = await world.start([
    transactional(Job),
    doing(handle)
      .scoped()
      .onDestroy(throwing())
      .subscribesTo(Job)
      .onQueue("q")
      .retry({ attempts: 3 })
      .withMethod(),
  ]);
  await bus.publish(new Job());
  await bus.idle();
  expect([handle.mock.calls.length, codes(failures), await queues.deadLetters()]).toEqual([
    1,
    ["RELEASE_FAILED"],
    [],
  ]);
});

test("join stores in a transaction that the user opened, and refuses what is none", async () => {
  const seen = [];
  const pool = isEmbedded ? undefined : new pg.Pool({ connectionString: world.database });
  const { container, bus, sql } = await world.start([durable(seen)], pool && { database: pool });
  async function own(n, ending) {
    const work = (client) => sql.join(client, () => (bus.post(new Job(n)), world.note(sql, n)));
    if (!pool)
      return world.database.transaction((it) => work(it).then(() => ending === "rollback" && it.rollback()));
    const client = await pool.connect();
    await client.query("begin");
    await work(client);
    await client.query(ending);
    client.release();
  }
  await own(1, "rollback");
  await own(2, "commit");
  await eventually(() => expect(seen).toEqual([2]));
  await expect(sql.join(pool ?? world.database, () => {})).rejects.toThrow("What is joined");
  await container.dispose();
  expect((await (pool ?? world.database).query(`select text from ${world.schema}.notes`)).rows).toEqual([
    { text: "2" },
  ]);
  await pool?.end();
});
