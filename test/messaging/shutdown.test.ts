import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Bus, Queues, component, emits, instance, token } from "wirebus";
import { track } from "wirebus/testing";
import { caught, doing, gate, throwing, wired } from "../support/parts.js";

class Job {}
class Done {}
const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));
const never = () => gate().promise;
const service = (name, methods, options = {}) => instance(token(name), methods).startable(options);
/** Lets time pass until `promise` settles, and gives its error and how long that took. */
async function timed(promise) {
  const began = Date.now();
  const outcome = promise
    .catch((error) => error)
    .then((error) => ({ error, took: Date.now() - began, timers: vi.getTimerCount() }));
  await vi.advanceTimersByTimeAsync(60_000);
  return outcome;
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("queues are resumed before a source that is blocked on one is stopped", async () => {
  const { container, bus } = wired([doing(vi.fn()).subscribesTo(Job).onQueue("q").withMethod()], {
    queues: { q: { capacity: 1, overflow: "wait" } },
  });
  container.resolve(Queues).pause("q");
  const blocked = Promise.all([1, 2, 3].map(() => bus.publish(new Job())));
  await container.register(service("Poller", { stop: () => blocked })).start();
  expect(await timed(container.dispose())).toEqual({ error: undefined, took: 0, timers: 0 });
});

test.each([
  ["stopping Server", 100, () => service("Server", { stop: never })],
  ["starting Server", 100, () => service("Server", { start: never })],
  ["stopping Store", 600, () => service("Store", { stop: never }, { early: true })],
  [
    "releasing Pool",
    600,
    () =>
      component(class Pool {})
        .onDestroy(never)
        .startable(),
  ],
])(
  "%s cannot hold it up for ever, is named, and the rest is still released",
  async (task, took, registration) => {
    const released = vi.fn();
    const { container } = wired([service("Other", {}).onDestroy(released), registration()], {
      drainTimeout: 100,
    });
    void container.start().catch(() => {});
    await vi.advanceTimersByTimeAsync(0);
    expect(await timed(container.dispose())).toMatchObject({
      error: { code: "DRAIN_TIMEOUT", waitedFor: [task] },
      took,
      timers: 0,
    });
    expect(released).toHaveBeenCalledOnce();
  },
);

test("what finishes starting after shutdown gave up on it is stopped", async () => {
  const stop = vi.fn();
  const { container } = wired([service("Slow", { start: () => sleep(500), stop })], { drainTimeout: 100 });
  await timed(Promise.all([container.start(), container.dispose()]));
  expect(stop).toHaveBeenCalledOnce();
});

test("a parent and its children share one deadline and one error", async () => {
  const { container } = wired([doing(never).subscribesTo(Job).withMethod()], { drainTimeout: 100 });
  for (const it of [container, container.createChild(), container.createChild().createChild()])
    it.resolve(Bus).post(new Job());
  const { error, took } = await timed(container.dispose());
  expect([error.unfinished.length, took]).toEqual([3, 100]);
});

test("a source may use a child, and dispose it, while it stops", async () => {
  const { container, unhandled } = wired();
  const child = container.createChild();
  const stop = async () => (await child.resolve(Bus).publish(new Job()), child.dispose());
  await container.register(service("Tenants", { stop })).start();
  expect([await timed(container.dispose()), unhandled.length]).toEqual([
    { error: undefined, took: 0, timers: 0 },
    1,
  ]);
});

test("a child's shutdown gives up only its own work, and leaves the queue in order", async () => {
  const handle = vi.fn(() => sleep(80));
  const { container, bus } = wired(
    [
      doing(handle)
        .subscribesTo(Job)
        .onQueue("q", { key: () => 1 })
        .withMethod(),
    ],
    {
      queues: { q: {} },
      drainTimeout: 100,
    },
  );
  const child = container.createChild();
  for (const it of [bus, bus, child.resolve(Bus), bus]) it.post(new Job());
  const { error } = await timed(child.dispose());
  expect([error.unfinished.length, handle.mock.calls.length]).toEqual([1, 3]);
  expect(container.resolve(Queues).get("q")).toMatchObject({ handled: 3, depth: 0, running: 0 });
});

test("onFailure is awaited before the rest is stopped or released", async () => {
  const log = [];
  const { container, bus } = wired([service("Store", { stop: () => log.push("stopped") }, { early: true })], {
    onFailure: () => sleep(10).then(() => log.push("saved")),
  });
  await container.start();
  bus.schedule(new Job(), { after: 1e9 });
  await timed(container.dispose());
  expect(log).toEqual(["saved", "stopped"]);
});

test("a handler that runs on after its timeout is named, and is not given a second ending", async () => {
  const { container, bus } = wired([doing(never).subscribesTo(Job).onQueue("q").timeout(10).withMethod()], {
    queues: { q: {} },
    drainTimeout: 100,
  });
  bus.post(new Job());
  expect((await timed(container.dispose())).error).toMatchObject({
    unfinished: [],
    waitedFor: ["Doer.handle, still at work on Job"],
  });
});

test("a failed start drains before it stops what handlers need, leaves no timer, and can be tried again", async () => {
  const log = [];
  const start = vi.fn().mockImplementationOnce(() => {
    bus.post(new Job());
    bus.schedule(new Done(), { after: 1e9 });
    throwing()();
  });
  const store = { handle: () => sleep(20).then(() => log.push("handled")), stop: () => log.push("stopped") };
  const { container, bus, failures } = wired(
    [service("Store", store).subscribesTo(Job).onQueue("q").withMethod(), service("Server", { start })],
    { queues: { q: {} } },
  );
  expect(await timed(container.start())).toMatchObject({
    error: { code: "START_FAILED" },
    took: 20,
    timers: 0,
  });
  expect([log, failures.length]).toEqual([["handled", "stopped"], 1]);
  await container.start();
  await timed(bus.publish(new Job()));
  expect(log).toHaveLength(3);
});

test("a failed start that cannot drain says so", async () => {
  const start = () => (bus.post(new Job()), throwing()());
  const { container, bus } = wired(
    [doing(never).subscribesTo(Job).withMethod(), service("Server", { start })],
    { drainTimeout: 100 },
  );
  const [error] = await Promise.all([caught(container.start()), vi.advanceTimersByTimeAsync(100)]);
  expect(error.stopErrors).toMatchObject([
    { code: "DRAIN_TIMEOUT", unfinished: [{ handler: "Doer.handle" }] },
  ]);
});

test("idle and track cover a parent and its children", async () => {
  class Billing {
    done = emits(Done);
    handle = () => this.done.post(new Done());
  }
  const slow = doing(() => sleep(30).then(throwing()))
    .subscribesTo(Done)
    .withMethod();
  const { container, bus } = wired([component(Billing).subscribesTo(Job).withMethod(), slow]);
  const child = container.createChild();
  const { error: tracked } = await timed(track(child, (it) => it.publish(new Job())));
  expect([tracked.published(Done).length, tracked.failures.length]).toEqual([1, 1]);
  child.resolve(Bus).post(new Done());
  expect((await timed(bus.idle())).took).toBe(30);
});
