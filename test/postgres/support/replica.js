// One process of a service, set up by the JSON in its argument. It tells its parent what it is doing.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Bus, Container, defineEvent, messaging, subscriber } from "wirebus";
import { shutdownOnSignal } from "wirebus/node";
import { DurableSchedule, Sql, postgres, storedSaga, transactional } from "wirebus/postgres";

const { send = 0, extra = false, stall = false, drain = false, ...options } = JSON.parse(process.argv[2]);
const [Job, Counted, Late] = ["job", "counted", "late"].map((name) => defineEvent(name));
const note = (sql, text) => sql.query(`insert into ${options.schema}.notes (text) values ($1)`, [text]);

async function work({ n, wait = 0 }, { sql }, { attempt, signal }) {
  await note(sql, `done ${n}`);
  if (n === "locking") await sql.query(`lock table ${options.schema}.notes in exclusive mode`);
  if (typeof n === "string" && n.length < 10) process.send({ began: n, attempt });
  if (n === "bomb") await sleep(10).then(() => process.kill(process.pid, "SIGKILL"));
  signal.addEventListener("abort", () => process.send({ aborted: signal.reason.code }));
  await sleep(stall ? 1500 : wait);
}

const container = new Container()
  .addFacility(
    messaging({
      queues: { q: { concurrency: 8 } },
      onFailure: ({ error }) => process.send({ failure: error.code ?? error.message }),
    }),
  )
  .addFacility(postgres({ queues: ["q"], messages: [Job, Counted, Late], ...options }))
  .register(
    transactional(Job),
    subscriber(Job, { sql: Sql }, work).onQueue("q", { key: ({ key }) => key }),
    storedSaga("count", { deps: { sql: Sql }, initial: () => ({}) })
      .startsOn(
        Counted,
        ({ n }) => n,
        async ({ n }, saga, { sql }) => {
          saga.state.steps = (saga.state.steps ?? 0) + 1;
          if (saga.isNew) saga.timeout(Late({ n }), { after: 50 });
          await note(sql, `step ${n}`);
        },
      )
      .on(
        Late,
        ({ n }) => n,
        async ({ n }, saga, { sql }) => (
          await note(sql, `late ${n} after ${saga.state.steps}`),
          saga.complete()
        ),
      ),
  );
if (extra)
  container.register(
    subscriber(Job, { sql: Sql }, ({ n }, { sql }) => note(sql, `extra ${n}`))
      .durableName("extra")
      .onQueue("q"),
  );

await container.start();
shutdownOnSignal(container);
process.channel.unref();
process.send({ ready: true });

const [bus, sql, schedule] = [Bus, Sql, DurableSchedule].map((it) => container.resolve(it));
for (let count = 0; count < send; count++) {
  const n = randomUUID();
  await sql.transaction(async () => {
    await note(sql, `sent ${n}`);
    await bus.publish(Counted({ n }));
    if (count % 2) bus.post(Job({ n, key: count % 5, wait: count % 7 }));
    else await schedule.add(Job({ n }), { after: 20 });
  });
  if (count === 3) process.send({ isSending: true });
  await sleep(5);
}
if (send > 0) process.send({ hasSent: true });

// Only this process can look into a folder that it has open.
if (drain) {
  const waiting = `select 1 from ${options.schema}.deliveries union all select 1 from ${options.schema}.timers`;
  while ((await sql.query(waiting)).length > 0) await sleep(50);
  process.send({ drained: true });
}
