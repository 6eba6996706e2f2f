// Runs one workload on a new database, and prints its figure: node measure.js URL WORKLOAD CONTENDER-OR-SIZE
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { median, range } from "../parts.js";
import { Job, contenders, service } from "./contenders.js";

const [server, workload, variant] = process.argv.slice(2);
const admin = new pg.Pool({ connectionString: server });
for (const text of ["drop database if exists bench with (force)", "create database bench"])
  await admin.query(text);
const url = server.replace(/\w+$/, "bench");
const database = new pg.Pool({ connectionString: url });
await database.query("create table orders (id bigint generated always as identity primary key, n integer)");

const KEYS = 1000;
const secondsSince = (began) => (performance.now() - began) / 1000;

async function fillWith(fill, count, keyOf) {
  for (let from = 0; from < count; from += 5000)
    await fill(range(Math.min(5000, count - from)).map((n) => new Job(from + n, keyOf(from + n))));
  await database.query("analyze");
}

/** Deliveries a second, from the first to the last. It fails if one is repeated, or with `inOrder` out of its key's order. */
async function drained(work, count, inOrder) {
  const [seen, latest] = [new Set(), new Map()];
  let began;
  await new Promise((resolve) => {
    void work(({ n, key }) => {
      began ??= performance.now();
      if (seen.has(n) || (inOrder && n < (latest.get(key) ?? 0)))
        throw ((process.exitCode = 1), new Error(`Job ${n} came twice or late.`));
      latest.set(key, n);
      if (seen.add(n).size === count) resolve();
    });
  });
  return count / secondsSince(began);
}

/** Copies the one row of a table until there are `size`. */
async function copied(table, columns, varied, size) {
  await database.query(
    `insert into wirebus.${table} (${columns}) select ${varied} from (select * from wirebus.${table} limit 1) t, generate_series(2, ${size}) n`,
  );
  await database.query(`vacuum analyze wirebus.${table}`);
}

const workloads = {
  async drain() {
    const { fill, work } = await contenders[variant](url, workload);
    await fillWith(fill, 60_000, () => undefined);
    return drained(work, 60_000);
  },

  async keyed() {
    const { fill, work } = await contenders[variant](url, workload);
    await fillWith(fill, 30_000, (n) => `key ${n % KEYS}`);
    return drained(work, 30_000, variant !== "pg-boss");
  },

  async transactions() {
    const { order } = await contenders[variant](url, workload);
    const many = (count) =>
      Promise.all(
        range(8).map(async () => {
          for (let n = 0; n < count / 8; n++) await order(new Job(n));
        }),
      );
    await many(1600);
    const began = performance.now();
    await many(4000);
    return 4000 / secondsSince(began);
  },

  async latency() {
    const [{ order, work }, times] = [await contenders[variant](url, workload), []];
    let onHandled;
    await work(() => onHandled(performance.now()));
    await sleep(300);
    for (const n of range(120)) {
      const handled = new Promise((resolve) => (onHandled = resolve));
      await order(new Job(n));
      const committed = performance.now();
      times.push((await handled) - committed);
      await sleep(25);
    }
    return median(times.slice(40));
  },

  "latency apart": () => workloads.latency(),

  // The rest give microseconds for each item, at the size in `variant`.
  async backlog() {
    const { fill, work } = await contenders.wirebus(url);
    await fill([new Job(0)]);
    await copied(
      "deliveries",
      "queue, subscription, type, body",
      `queue, subscription, type, replace(body, '"n":0', '"n":' || n)`,
      variant,
    );
    let [count, began] = [0];
    await new Promise(
      (resolve) => void work(() => ((began ??= performance.now()), ++count === Number(variant) && resolve())),
    );
    return (secondsSince(began) * 1e6) / count;
  },

  async memory() {
    const { fill, work } = await contenders.wirebus(url);
    await fill([new Job(0)]);
    await copied("deliveries", "queue, subscription, type, body", "queue, subscription, type, body", variant);
    let [count, most] = [0, 0];
    const look = () => (globalThis.gc(), (most = Math.max(most, process.memoryUsage().heapUsed)));
    await new Promise(
      (resolve) =>
        void work(() => (++count % (variant / 10) === 0 && look(), count === Number(variant) && resolve())),
    );
    return most / 1e6;
  },

  /** The first free delivery comes once the tail has been passed, which is done once for each of its rows. */
  async blocked() {
    const { fill, work } = await contenders.wirebus(url);
    await fill([new Job(-1, "stuck")]);
    await copied(
      "deliveries",
      "queue, subscription, type, key, body",
      "queue, subscription, type, key, body",
      variant,
    );
    await fillWith(fill, 20_000, () => undefined);
    return (
      1e6 /
      (await drained((handle) => work((job) => (job.n < 0 ? new Promise(() => {}) : handle(job))), 20_000))
    );
  },

  async "saga step"() {
    class Step {}
    let steps = 0;
    const step = (_, saga) => (
      (saga.state.count++, steps++),
      saga.timeout(new Step(), { after: 1e9, key: "late" })
    );
    const saga = ({ storedSaga }) => [
      storedSaga("s", { initial: () => ({ count: 0 }) }).startsOn(Step, ({ key }) => key, step),
    ];
    const { bus } = await service(url, () => {}, { messages: { job: Job, step: Step } }, saga);
    const take = (keys) =>
      Promise.all(keys.map((key) => bus.publish(Object.assign(new Step(), { key })))).then(() => bus.idle());
    await take([1]);
    await copied(
      "sagas",
      "saga, key, version, timeouts, state",
      "saga, n, version, timeouts, state",
      variant,
    );
    await copied(
      "timers",
      "queue, instance, key, type, body, due_at",
      "queue, n, key, type, body, due_at + n * interval '1 ms'",
      variant,
    );
    const keys = (from) => range(1500).map((n) => 1 + (((from + n) * 7919) % variant));
    await take(keys(0));
    const began = performance.now();
    await take(keys(1500));
    if (steps !== 3001) throw new Error(`${steps} steps were taken.`);
    return (secondsSince(began) * 1e6) / 1500;
  },

  async "due event"() {
    const { fired, bus, schedule } = await waitingEntries();
    const fire = async () => {
      await Promise.all(range(700).map((n) => schedule.add(new Job(n), { after: 1e8 })));
      const began = performance.now();
      await database.query(
        "update wirebus.timers set due_at = now() where due_at < now() + interval '2 days'",
      );
      await bus.idle();
      return (secondsSince(began) * 1e6) / 700;
    };
    const [, time] = [await fire(), await fire()];
    if (fired.length !== 1400) throw new Error(`${fired.length} events were fired.`);
    return time;
  },

  /** The blocks that an idle replica reads in a second. */
  async idle() {
    const { container } = await waitingEntries();
    await container.dispose();
    await database.query("create extension pg_stat_statements");
    await service(url, () => {});
    await sleep(1000);
    await database.query("select pg_stat_statements_reset()");
    await sleep(4000);
    const { rows } = await database.query(
      "select sum(shared_blks_hit + shared_blks_read) / 4 as blocks from pg_stat_statements where query like '%wirebus%'",
    );
    return Number(rows[0].blocks);
  },
};

async function waitingEntries() {
  const fired = [];
  const { container, bus, durable } = await service(url, (job) => fired.push(job));
  const schedule = container.resolve(durable.DurableSchedule);
  await schedule.add(new Job(0), { after: 1e9 });
  await copied(
    "timers",
    "queue, instance, key, type, body, due_at",
    "queue, instance, n, type, body, due_at + n * interval '1 ms'",
    variant,
  );
  return { container, fired, bus, schedule };
}

console.log(await workloads[workload]());
process.exit();
