import { afterEach, describe, expect, test, vi } from "vitest";
import { DeadLetters, Queues, RequestFor } from "wirebus";
import { doing, isCollected, throwing, tick, wired } from "../support/parts.js";

class Job {
  constructor(readonly work = () => {}) {}
}
class Ask extends RequestFor<unknown> {}
function arrange(queue = {}, refine = (it) => it) {
  const worker = doing(({ work }, context) => work(context));
  const parts = wired(
    [refine(worker.subscribesTo(Job).onQueue("q", { key: ({ key }) => key })).withMethod()],
    { queues: { q: queue } },
  );
  return { ...parts, queues: parts.container.resolve(Queues) };
}
afterEach(() => void vi.useRealTimers());

// Each of these loops ends only if a timer gets its turn.
describe("the event loop gets its turn", () => {
  const timerHasRun = () => ((state) => (setTimeout(() => (state.ran = true), 1), state))({ ran: false });

  test("between the deliveries of a queue that never empties", async () => {
    const [{ bus, failures }, timer] = [arrange(), timerHasRun()];
    const again = new Job(() => timer.ran || bus.post(again));
    bus.post(again);
    await bus.idle();
    expect(failures).toEqual([]);
  });

  test.each([true, false])("between attempts, on a queue: %s", async (isQueued) => {
    const timer = timerHasRun();
    const work = () => timer.ran || throwing()();
    const { bus } = isQueued
      ? arrange({}, (it) => it.retry({ attempts: Infinity }))
      : wired([doing(work).subscribesTo(Job).retry({ attempts: Infinity }).withMethod()]);
    await bus.publish(new Job(work));
    await bus.idle();
    expect(timer.ran).toBe(true);
  });

  test("between attempts under fake timers", async () => {
    vi.useFakeTimers();
    const timer = timerHasRun();
    const { bus } = wired([
      doing(() => timer.ran || throwing()())
        .handles(Ask)
        .retry({ attempts: Infinity })
        .withMethod(),
    ]);
    expect((await Promise.all([bus.request(new Ask()), vi.advanceTimersByTimeAsync(2)]))[0]).toBe(true);
  });
});

test("a publisher that never lets the event loop turn is not refused for that", async () => {
  const { bus, queues } = arrange({ capacity: 100 });
  for (let n = 0; n < 30_000; n++) await bus.publish(new Job());
  await bus.idle();
  expect(queues.get("q").handled).toBe(30_000);
});

test("a rate counts starts, whatever the wall clock does", async () => {
  vi.useFakeTimers();
  const [{ bus }, starts] = [arrange({ concurrency: 9, rate: { count: 1, per: 100 } }), []];
  const job = new Job(() => starts.push(performance.now()));
  for (const _ of [1, 2, 3]) {
    bus.post(job);
    vi.advanceTimersByTime(150);
  }
  for (const jump of [1e9, -2e9, 0]) {
    await vi.advanceTimersByTimeAsync(70);
    vi.setSystemTime(Date.now() + jump);
  }
  expect(starts.map((it) => it - starts[0])).toEqual([0, 100, 200]);
});

test("`at` follows the wall clock, forwards and back, and `after` does not", async () => {
  vi.useFakeTimers({ now: 0 });
  const { bus, unhandled } = wired();
  const [dated, timed] = [new (class Dated {})(), new (class Timed {})()];
  bus.schedule(dated, { at: 60_000 });
  bus.schedule(timed, { after: 90_000 });
  vi.setSystemTime(-3_600_000);
  await vi.advanceTimersByTimeAsync(70_000);
  expect(unhandled).toEqual([]);
  vi.setSystemTime(60_000);
  await vi.advanceTimersByTimeAsync(19_000);
  expect(unhandled).toStrictEqual([dated]);
  await vi.advanceTimersByTimeAsync(1000);
  expect([unhandled.length, vi.getTimerCount()]).toEqual([2, 0]);
});

test("what is already due is waited for, and can be cancelled until its sender returns", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const { container, bus, unhandled, failures } = wired();
  bus.schedule(new Job(), { at: Date.now() - 1 });
  expect(bus.schedule(new Job(), { after: 0 }).cancel()).toBe(true);
  await bus.idle();
  expect(unhandled).toHaveLength(1);
  bus.schedule(new Job(), { at: Date.now() + 60_000 });
  vi.setSystemTime(Date.now() + 60_000);
  await container.dispose();
  expect([unhandled.length, failures]).toEqual([2, []]);
});

test("held and scheduled events go in over the capacity", async () => {
  const { bus, queues, failures } = arrange({ capacity: 1 });
  bus.post(new Job((context) => context.publishOnSuccess([1, 2, 3].map(() => new Job()))));
  for (const _ of [1, 2, 3]) bus.schedule(new Job(), { after: 0 });
  await bus.idle();
  expect([queues.get("q").handled, failures]).toEqual([7, []]);
});

test("thousands of waiting publishers are let in without recursion", async () => {
  const { bus, queues } = arrange({ concurrency: Infinity, capacity: 10, overflow: "wait" });
  queues.pause("q");
  for (let n = 0; n < 20_000; n++) bus.post(new Job());
  queues.resume("q");
  await bus.idle();
  expect(queues.get("q")).toMatchObject({ handled: 20_000, depth: 0 });
});

test("a dead letter does not keep the deliveries that came after it", async () => {
  const { container, bus } = arrange();
  bus.post(Object.assign(new Job(throwing()), { key: 1 }));
  const follower = ((job) => (bus.post(job), new WeakRef(job)))(Object.assign(new Job(tick), { key: 1 }));
  await bus.idle();
  expect([await isCollected(follower), container.resolve(DeadLetters).list().length]).toEqual([true, 1]);
});
