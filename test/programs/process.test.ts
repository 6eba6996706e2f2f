import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { node, root } from "../support/files.js";

const program = (body) => [
  "--input-type=module",
  "-e",
  `import { Bus, Container, Queues, RequestFor, component, messaging } from "wirebus";
   import { shutdownOnSignal } from "wirebus/node";
   class Job {}
   class Count extends RequestFor {}
   class Session { dispose() {} }
   let handled = 0;
   class Worker { async handle() { await new Promise((resolve) => setTimeout(resolve, 20)); console.log("handled", ++handled); } count() { return 1; } }
   const container = new Container().addFacility(messaging({ queues: { q: { rate: { count: 1, per: 50 } } } })).register(
     component(Session).scoped(),
     component(Worker, [Session]).transient().subscribesTo(Job).onQueue("q").timeout(60000).withMethod().handles(Count).withMethod("count"));
   await container.start();
   const bus = container.resolve(Bus);
   ${body}`,
];

test("works where code generation is forbidden", async () => {
  const body =
    "let sum = 0; class Note {} bus.subscribe(Note, () => sum++); for (let n = 0; n < 5; n++) { await bus.publish(new Note()); sum += await bus.request(new Count()); } console.log(sum);";
  expect(await node(["--disallow-code-generation-from-strings", ...program(body)])).toEqual({
    status: 0,
    stdout: "10\n",
    stderr: "",
  });
});

test("generates code only when it is wanted and a route stays the same, and never with a user's text in it", async () => {
  const body = `const sources = [];
    globalThis.Function = new Proxy(Function, { construct: (target, args) => (sources.push(args.join()), new target(...args)) });
    class SecretEvent {}
    class SecretPart {}
    class SecretHandler { secretMethod() {} }
    const counts = [];
    for (const compile of [false, true]) {
      const it = new Container({ compile }).addFacility(messaging()).register(component(SecretPart).transient(), component(SecretHandler, [SecretPart]).transient().subscribesTo(SecretEvent).withMethod("secretMethod")).resolve(Bus);
      for (let n = 0; n < 5; n++) await it.publish(new SecretEvent());
      counts.push(sources.length);
      for (let n = 0; n < 2000; n++) { it.subscribe(SecretEvent, () => {}).unsubscribe(); for (const _ of [1, 2, 3]) await it.publish(new SecretEvent()); }
    }
    console.log(counts[0], counts[1] > 0, sources.length - counts[1], /secret/i.test(sources));`;
  expect((await node(program(body))).stdout).toBe("0 true 0 false\n");
});

test("accepted work keeps the process alive, and an idle bus does not", async () => {
  const body = `bus.post(new Job()); bus.schedule(new Job(), { after: 100 });`;
  expect(await node(program(body), { timeout: 20_000 })).toMatchObject({
    status: 0,
    stdout: "handled 1\nhandled 2\n",
  });
  const paused = `const queues = container.resolve(Queues); queues.pause("q"); bus.post(new Job()); setTimeout(() => queues.resume("q"), 200).unref();`;
  expect(await node(program(paused), { timeout: 20_000 })).toMatchObject({
    status: 0,
    stdout: "handled 1\n",
  });
});

test.each([
  ["", 0],
  ["before: () => { throw new Error('boom'); }", 1],
])("SIGTERM drains and exits, with options { %s }", async (options, status) => {
  const body = `shutdownOnSignal(container, { ${options} }); setInterval(() => {}, 1000); container.resolve(Queues).pause("q"); bus.post(new Job()); bus.post(new Job()); console.error("ready");`;
  const child = spawn(process.execPath, program(body), { cwd: root });
  await once(child.stderr, "data");
  child.kill("SIGTERM");
  expect(await Promise.all([text(child.stdout), once(child, "exit")])).toEqual([
    "handled 1\nhandled 2\n",
    [status, null],
  ]);
});

async function signalled(body, ...pauses) {
  const child = spawn(
    process.execPath,
    program(`${body}; setInterval(() => {}, 1000); console.error("ready");`),
    { cwd: root },
  );
  const ended = Promise.all([text(child.stdout), once(child, "exit")]);
  await once(child.stderr, "data");
  for (const pause of pauses) await sleep(pause).then(() => child.kill("SIGINT"));
  return ended;
}

test("a before that never ends, as with an open connection, does not keep the container from draining", async () => {
  const body = `shutdownOnSignal(container, { before: () => new Promise(() => {}), beforeTimeout: 50 }); container.resolve(Queues).pause("q"); bus.post(new Job())`;
  expect(await signalled(body, 0)).toEqual(["handled 1\n", [0, null]]);
});

test("one Ctrl-C that arrives twice counts once", async () => {
  const body = `shutdownOnSignal(container, { before() { process.kill(process.pid, "SIGINT"); } }); container.resolve(Queues).pause("q"); bus.post(new Job())`;
  expect(await signalled(body, 0)).toEqual(["handled 1\n", [0, null]]);
});

test("a real second signal ends the process, whoever else listens", async () => {
  const body = `process.on("SIGINT", () => {}); shutdownOnSignal(container, { before: () => new Promise(() => {}) })`;
  expect(await signalled(body, 0, 1500)).toEqual(["", [null, "SIGINT"]]);
});
