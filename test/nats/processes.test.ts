import { fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test, vi } from "vitest";
import { startNatsServer } from "../../handlers-example/local-nats.js";
import { folderWith, run } from "../support/files.js";

const TOTAL = 20_000;

test("every stored event reaches each service, though a replica is killed and the server restarts", async () => {
  await using server = await startNatsServer();
  const folder = folderWith();
  const noted = (service) => readFileSync(join(folder, service), "utf8").split("\n").slice(0, -1);
  const until = (check) => vi.waitFor(check, { timeout: 90_000, interval: 25 });
  const launch = async (service) => {
    const child = fork(
      new URL("fixtures/replica.js", import.meta.url),
      [service, server.address, join(folder, service), String(TOTAL)],
      { execArgv: [] },
    );
    const exit = once(child, "exit");
    onTestFinished(() => void child.kill("SIGKILL"));
    await once(child, "message");
    return { child, exit };
  };

  const [victim, ...replicas] = await Promise.all(["billing", "billing", "mail", "mail"].map(launch));
  const publisher = await launch("publisher");
  await until(() => expect(noted("billing").length).toBeGreaterThan(TOTAL / 5));
  victim.child.kill("SIGKILL");
  await until(() => expect(noted("publisher").length).toBeGreaterThan(TOTAL / 2));
  await server.stop();
  expect(noted("publisher").length).toBeLessThan(TOTAL);
  await server.resume();
  expect(await publisher.exit).toEqual([0, null]);

  const stored = noted("publisher");
  expect(stored).toHaveLength(TOTAL);
  for (const service of ["billing", "mail"])
    await until(() => expect(new Set(noted(service)).size).toBe(TOTAL));
  for (const { child, exit } of replicas) expect((child.kill("SIGTERM"), await exit)).toEqual([0, null]);
  console.log(
    `${stored.length} stored. Duplicates: billing ${noted("billing").length - TOTAL}, mail ${noted("mail").length - TOTAL}.`,
  );
}, 240_000);

test("an event that keeps killing its process becomes a dead letter, and its neighbours do not", async () => {
  await using server = await startNatsServer();
  const log = join(folderWith(), "log");
  const connection = await connect({ servers: server.address });
  onTestFinished(() => connection.close());
  const manager = await jetstreamManager(connection);
  await manager.streams.add({ name: "wirebus_events", subjects: ["wirebus.events.>"] });
  for (const name of ["a", "bomb", "b"]) {
    const event = { specversion: "1.0", id: name, source: "/test", type: "upload", data: { name } };
    await manager.jetstream().publish("wirebus.events.upload", JSON.stringify(event));
  }
  let code;
  for (let starts = 0; code === undefined && starts < 12; starts++) {
    const child = fork(new URL("fixtures/crasher.js", import.meta.url), [server.address, log], {
      execArgv: [],
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    await Promise.race([once(child, "exit"), once(child, "message").then(([it]) => (code = it))]);
    // Makes server 2.9 forget the dead process's pull.
    for await (const { name } of manager.consumers.list("wirebus_events"))
      await manager.consumers.info("wirebus_events", name);
  }
  const runs = () => readFileSync(log, "utf8").split("\n");
  await vi.waitFor(() => expect(runs()).toEqual(expect.arrayContaining(["a", "b"])), 5000);
  expect(code).toBe("CRASH_LOOP");
  expect(runs().filter((it) => it === "bomb").length).toBeLessThanOrEqual(2 + 5);
  await vi.waitFor(
    async () => expect((await manager.streams.info("wirebus_dead")).state.messages).toBe(1),
    5000,
  );
});

test("the example runs as two processes", async () => {
  const { status, stdout } = await run("npm", ["run", "--silent", "start:split"], {
    env: { ...process.env, NATS_URL: "", SMTP_URL: "", DATABASE_URL: "" },
  });
  expect(status).toBe(0);
  expect(new Set(stdout.match(/process \d+/g)).size).toBe(2);
  expect(stdout.match(/printed ".*"/g)).toEqual(['printed "Welcome, Grace Hopper"']);
});
