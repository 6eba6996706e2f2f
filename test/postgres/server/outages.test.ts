import { inspect } from "node:util";
import pg from "pg";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import { Sql, transactional } from "wirebus/postgres";
import { caught, gate } from "../../support/parts.js";
import { startPostgres, startRelay } from "../support/servers.js";
import { codes, eventually, range, sleep, withDatabase } from "../support/world.js";

const Job = defineEvent("job");
const world = withDatabase([Job]);
const working = (work) => [transactional(Job), subscriber(Job, { sql: Sql }, work).onQueue("q")];

describe.each(["cut", "silence"])("when connections are %s", (fault) => {
  test("running deliveries are run again at the cost of no attempt, once each, and it is reported once", async () => {
    const [relay, attempts, { promise, open }] = [await startRelay(world.database), [], gate()];
    onTestFinished(relay.close);
    const work = async ({ n }, { sql }, { attempt }) => {
      attempts.push(attempt);
      await sql.query("select pg_advisory_xact_lock($1, hashtext($2))", [n, world.schema]);
      await promise;
      await world.note(sql, n);
    };
    const { bus, failures } = await world.start(working(work), { database: relay.url, lease: 2000 });
    await bus.publish(range(3).map((n) => Job({ n })));
    await eventually(() => expect(attempts).toHaveLength(3));
    await sleep(50);
    relay[fault]();
    open();
    await bus.idle();
    await bus.publish(Job({ n: 3 }));
    await bus.idle();
    expect([(await world.notes()).sort(), new Set(attempts), codes(failures)]).toEqual([
      ["0", "1", "2", "3"],
      new Set([1]),
      ["POSTGRES_OUTAGE"],
    ]);
  });
});

test("a lock that a handler waits for is no silence, and a timeout ends the wait on the server too", async () => {
  const holder = new pg.Client(inject("directUrl"));
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query(`begin; lock table ${world.schema}.notes`);
  const waiting = () =>
    world.query("select 1 from pg_locks where not granted and relation = '$s.notes'::regclass");
  const { bus, failures } = await world.start(
    [
      transactional(Job),
      subscriber(Job, { sql: Sql }, (_, { sql }) => world.note(sql, 1))
        .onQueue("q")
        .timeout(4800),
    ],
    { lease: 2000 },
  );
  await bus.publish(Job());
  await bus.idle();
  await eventually(async () => expect(await waiting()).toEqual([]));
  expect(codes(failures)).toEqual(["TIMEOUT"]);
});

test("the queue keeps its order while an old snapshot is open, and a row that commits late is not passed over", async () => {
  const [seen, late] = [[], gate()];
  const { bus, sql } = await world.start([
    subscriber(Job, {}, ({ n }) => seen.push(n)).onQueue("q", { key: () => 1 }),
  ]);
  const slow = sql.transaction(async () => (await bus.publish(Job({ n: -1 })), await late.promise));
  await sleep(50);
  await Promise.all(range(500).map((n) => bus.publish(Job({ n }))));
  await bus.idle();
  late.open();
  await slow;
  await eventually(() => expect(seen).toEqual([...range(500), -1]));
});

describe.runIf(process.env.POSTGRES_KIND === "server")("on a server of its own", () => {
  async function own(...settings) {
    const server = await startPostgres("fsync=off", ...settings);
    onTestFinished(() => server[Symbol.asyncDispose]());
    const admin = async (text) => {
      const client = new pg.Client(server.url);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    };
    return { server, admin };
  }

  test.each([
    ["a restart", ({ server }) => server.stop(), ({ server }) => server.resume()],
    ["a crash", ({ server }) => server.stop("SIGQUIT"), ({ server }) => server.resume()],
    [
      "a time of refusing writes",
      ({ admin }) =>
        admin("alter system set default_transaction_read_only = on").then(() =>
          admin("select pg_reload_conf()"),
        ),
      ({ admin }) =>
        admin("alter system reset default_transaction_read_only").then(() =>
          admin("select pg_reload_conf()"),
        ),
    ],
  ])("through %s publish rejects, workers report it once, and all resumes", async (_, begin, end) => {
    const [parts, { promise, open }, attempts] = [await own(), gate(), []];
    await parts.admin("create table done (n integer)");
    const work = async ({ n }, { sql }, { attempt }) => (
      attempts.push(attempt),
      await promise,
      sql.query("insert into done values ($1)", [n])
    );
    const { bus, failures } = await world.start(working(work), { database: parts.server.url, lease: 1000 });
    await bus.publish(range(10).map((n) => Job({ n })));
    await eventually(() => expect(attempts).toHaveLength(4));
    await begin(parts);
    await sleep(200);
    open();
    expect((await caught(bus.publish(Job({ n: -1 })))).code).toBe("NOT_STORED");
    await sleep(1500);
    await end(parts);
    await bus.idle();
    expect((await parts.admin("select n from done order by n")).map(({ n }) => n)).toEqual(range(10));
    expect([new Set(attempts), codes(failures)]).toEqual([new Set([1]), ["POSTGRES_OUTAGE"]]);
  });

  test("shutdown does not hang while the server is away", async () => {
    const { server } = await own();
    const { container, failures } = await world.start(
      working(() => {}),
      { database: server.url },
    );
    await server.stop();
    await eventually(() => expect(codes(failures)).toEqual(["POSTGRES_OUTAGE"]));
    await container.dispose();
  });

  test("claims work where the default isolation is stricter", async () => {
    const [{ server }, seen] = [await own("default_transaction_isolation=repeatable read"), []];
    const replicas = await Promise.all(
      range(3).map(() =>
        world.start(
          working(({ n }) => seen.push(n)),
          { database: server.url },
        ),
      ),
    );
    await Promise.all(range(200).map((n) => replicas[n % 3].bus.publish(Job({ n }))));
    await replicas[0].bus.idle();
    expect([seen.sort((a, b) => a - b), replicas.flatMap(({ failures }) => failures)]).toEqual([
      range(200),
      [],
    ]);
  });

  test("a missing right fails start with its cause, and the rights in the manual are enough", async () => {
    const { server, admin } = await own();
    await admin("create role app login password 'secret99'");
    const options = { database: server.url.replace("tester:hunter2", "app:secret99"), schema: "s" };
    await expect(world.start([], options)).rejects.toThrow("permission denied");
    await world.start([], { database: server.url, schema: "s", consume: false });
    await admin(
      "grant usage on schema s to app; grant select, insert, update on all tables in schema s to app",
    );
    await expect(world.start([], options)).rejects.toThrow("no permission to delete on deliveries");
    await admin("grant delete on all tables in schema s to app");
    const seen = [];
    const { bus } = await world.start(
      working(({ n }) => seen.push(n)),
      options,
    );
    await bus.publish(Job({ n: 1 }));
    await bus.idle();
    expect(seen).toEqual([1]);
  });
});

test.each([
  ["a wrong password", (url) => url.replace("hunter2", "hunter3"), /authentication failed/],
  ["a wrong database", (url) => url.replace(/postgres$/, "nowhere"), /nowhere/],
  ["a closed port", (url) => url.replace(/:\d+\//, ":1/"), /127\.0\.0\.1:1\/postgres.*ECONNREFUSED/],
  ["a broken URL", (url) => url.replace(/:\d+\//, ":port/"), /Invalid URL/],
  ["another scheme", (url) => url.replace("postgres:", "mysql:"), /neither a URL/],
  ["no scheme", (url) => url.replace("postgres://", ""), /neither a URL/],
])("%s fails start with its cause and no password", async (_, change, words) => {
  const error = await caught(world.start([], { database: change(world.database) }));
  expect([error.cause.code, error.message]).toEqual(["POSTGRES_SETUP_FAILED", expect.stringMatching(words)]);
  expect(inspect(error, { depth: 9 })).not.toContain("hunter");
});
