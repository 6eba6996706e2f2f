import { setImmediate as nextTurn } from "node:timers/promises";
import pg from "pg";
import { wirebus } from "../parts.js";

export const CONCURRENCY = 24;

export class Job {
  constructor(n, key) {
    this.n = n;
    this.key = key;
    this.customer = "Ada Lovelace";
  }
}

/** A container on the database, with a durable queue `work` that `handle` is subscribed to. */
export async function service(database, handle, options = {}, more = () => []) {
  const [{ Bus, Container, messaging, subscriber }, durable] = [
    await wirebus(),
    await import("../../dist/postgres/index.js"),
  ];
  const container = new Container()
    .addFacility(messaging({ queues: { work: { concurrency: CONCURRENCY } } }))
    .addFacility(durable.postgres({ database, queues: ["work"], messages: { job: Job }, ...options }))
    .register(
      subscriber(Job, {}, (job) => handle(job))
        .durableName("work")
        .onQueue("work", { key: ({ key }) => key }),
      ...more(durable),
    );
  await container.start();
  return { container, bus: container.resolve(Bus), sql: container.resolve(durable.Sql), durable };
}

/** Runs `work` in a transaction on a client of `pool`. */
async function inTransaction(pool, work) {
  const client = await pool.connect();
  await client.query("begin");
  await work(client);
  await client.query("commit");
  client.release();
}

const ORDER = "insert into orders (n) values ($1)";

/**
 * Each gives `fill(jobs)`; `order(job)`, a transaction of one insert and one job; and `work(handle)`, which starts its workers.
 */
export const contenders = {
  async wirebus(url, workload) {
    let { bus, sql } = await service(url, () => {}, { consume: false });
    return {
      fill: (jobs) => Promise.all(jobs.map((job) => bus.publish(job))),
      order: (job) => sql.transaction(async () => (await sql.query(ORDER, [job.n]), await bus.publish(job))),
      async work(handle) {
        const worker = await service(url, handle);
        if (workload === "latency") ({ bus, sql } = worker);
      },
    };
  },

  async "graphile-worker"(url) {
    const { Logger, run, runMigrations } = await import("graphile-worker");
    const [pool, logger] = [new pg.Pool({ connectionString: url }), new Logger(() => () => {})];
    await runMigrations({ connectionString: url, logger });
    const many =
      "select count(*) from graphile_worker.add_jobs(array(select json_populate_recordset(null::graphile_worker.job_spec, $1::json)))";
    const worker = {
      connectionString: url,
      concurrentJobs: CONCURRENCY,
      maxPoolSize: CONCURRENCY + 1,
      localQueue: { size: 500 },
      completeJobBatchDelay: 0,
      failJobBatchDelay: 0,
    };
    return {
      fill: (jobs) =>
        pool.query(many, [JSON.stringify(jobs.map((payload) => ({ identifier: "job", payload })))]),
      order: (job) =>
        inTransaction(pool, async (client) => {
          await client.query(ORDER, [job.n]);
          await client.query("select graphile_worker.add_job('job', $1::json)", [JSON.stringify(job)]);
        }),
      work: (handle) =>
        run({
          logger,
          noHandleSignals: true,
          taskList: { job: (job) => void handle(job) },
          preset: { worker },
        }),
    };
  },

  async "pg-boss"(url, workload) {
    const { PgBoss } = await import("pg-boss");
    const [pool, boss] = [
      new pg.Pool({ connectionString: url }),
      new PgBoss({ connectionString: url, max: CONCURRENCY + 1, useListenNotify: true }),
    ];
    await boss.start();
    await boss.createQueue("job", {
      policy: workload === "keyed" ? "key_strict_fifo" : "standard",
      notify: workload.startsWith("latency"),
    });
    return {
      fill: (jobs) =>
        boss.insert(
          "job",
          jobs.map((data) => ({ data, singletonKey: data.key })),
        ),
      order: (job) =>
        inTransaction(pool, async (client) => {
          await client.query(ORDER, [job.n]);
          await boss.send("job", job, { db: { executeSql: (text, values) => client.query(text, values) } });
        }),
      // Its workers take batches. Rival workers only collide over the heads of keys, and idle ones only add to a wake-up.
      work: (handle) =>
        boss.work(
          "job",
          {
            localConcurrency: workload === "drain" ? CONCURRENCY : 1,
            batchSize: 500,
            burstWhenBatchFull: true,
            pollingIntervalSeconds: 0.5,
          },
          async (jobs) => jobs.forEach(({ data }) => handle(data)),
        ),
    };
  },

  /** One loop that takes batches with `SKIP LOCKED`, and deletes them in the same transaction. It has no leases and no retries. */
  async "by hand"(url, workload) {
    const pool = new pg.Pool({ connectionString: url });
    await pool.query(
      "create table jobs (id bigint generated always as identity primary key, body text not null)",
    );
    const take =
      "with taken as (delete from jobs where id = any(array(select id from jobs order by id limit 500 for update skip locked)) returning *) select body from taken order by id";
    return {
      fill: (jobs) =>
        pool.query("insert into jobs (body) select unnest($1::text[])", [
          jobs.map((job) => JSON.stringify(job)),
        ]),
      async order(job) {
        await inTransaction(pool, async (client) => {
          await client.query(ORDER, [job.n]);
          await client.query("insert into jobs (body) values ($1)", [JSON.stringify(job)]);
        });
        if (workload.startsWith("latency")) void pool.query("notify jobs");
      },
      async work(handle) {
        let [isDue, wake] = [true, () => {}];
        const listener = await pool.connect();
        await listener.on("notification", () => ((isDue = true), wake())).query("listen jobs");
        void (async () => {
          for (; ; await nextTurn()) {
            if (!isDue) await new Promise((resolve) => (wake = resolve));
            isDue = false;
            await inTransaction(pool, async (client) => {
              const { rows } = await client.query(take);
              for (const { body } of rows) handle(JSON.parse(body));
              isDue ||= rows.length === 500;
            });
          }
        })();
      },
    };
  },
};
