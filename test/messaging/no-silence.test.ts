import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Bus, Container, DeadLetters, Queues, RequestFor, asyncFactory, component, factory } from "wirebus";
import { emits, instance, middleware, token, validates } from "wirebus";
import { caught, coldAndWarm, doing, gate, throwing, tick, wired } from "../support/parts.js";

class Note {
  constructor(readonly n = 0) {}
}
class Alert {}
class Ask extends RequestFor<unknown> {}

describe("what onFailure causes", () => {
  test.each([
    ["posts", (bus) => bus.post(new Alert())],
    ["posts after an await", async (bus) => (await tick(), bus.post(new Alert()))],
    ["publishes to a queue", (bus) => tick().then(() => bus.publish(new Note()))],
    ["schedules", (bus) => void bus.schedule(new Alert(), { after: 0 })],
  ])("when it %s is logged in the end, and other failures still reach it", async (_, react) => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    let calls = 0;
    const onFailure = () => (calls++ < 1000 ? react(bus) : undefined);
    const { bus } = wired([doing(throwing()).subscribesTo(Note).onQueue("q").withMethod()], {
      onFailure,
      queues: { q: {} },
    });
    for (const _ of [1, 2]) bus.subscribe(Alert, async () => throwing()());
    for (const round of [1, 2]) {
      bus.post(new Note());
      await bus.idle();
      expect([calls, logged.mock.calls.length > 0]).toEqual([11 * round, true]);
    }
  });

  test("through a callback, which leaves no chain of calls, ends too", async () => {
    const logged = gate();
    const spy = vi.spyOn(console, "error").mockImplementation(() => logged.open());
    onTestFinished(() => spy.mockRestore());
    const onFailure = vi.fn(() => void setImmediate(() => bus.post(new Alert())));
    const { container, bus } = wired([], { onFailure });
    bus.subscribe(Alert, throwing());
    bus.post(new Alert());
    await logged.promise;
    await container.dispose();
    expect(onFailure).toHaveBeenCalledTimes(43);
  });

  test("is told from what others send meanwhile", async () => {
    const [slow, heard] = [gate(), []];
    const { bus } = wired([], { onFailure: (it) => (heard.push(it), slow.promise) });
    bus.subscribe(Note, throwing());
    for (let n = 0; n < 50; n++) bus.post(new Note());
    expect(heard).toHaveLength(50);
  });

  test("idle waits for an async onFailure, which may itself wait for idle", async () => {
    const log = [];
    const { bus } = wired([], { onFailure: async () => (await tick(), await bus.idle(), log.push("saved")) });
    bus.subscribe(Note, throwing());
    bus.post(new Note());
    await bus.idle();
    expect(log).toEqual(["saved"]);
  });
});

describe("a wait that only the waiter could end", () => {
  test("goes on when a queue's handler fills its own queue, while other publishers still wait", async () => {
    class Crawler {
      constructor(readonly bus) {}
      submit = (n) => this.bus.publish(new Note(n));
      async handle({ n }) {
        await slow.promise;
        for (let count = 0; count < n; count++) await this.submit(0);
      }
    }
    const [slow, accepted] = [gate(), vi.fn()];
    const { container, bus } = wired(
      [component(Crawler, [Bus]).subscribesTo(Note).onQueue("q").withMethod()],
      {
        queues: { q: { capacity: 1, overflow: "wait" } },
      },
    );
    for (const n of [20, 0, 0]) void container.resolve(Crawler).submit(n).then(accepted);
    await sleep(20);
    expect(accepted).toHaveBeenCalledTimes(2);
    slow.open();
    await bus.idle();
    expect(container.resolve(Queues).get("q").handled).toBe(23);
  });

  const Database = token("Database");
  const connecting = (tell) =>
    wired([
      asyncFactory(
        Database,
        [Bus],
        async (bus) => (await tick(), await tell(bus), await sleep(10), "database"),
      ),
      factory(token("Migrations"), [Database], () => ({ handle: migrate }))
        .subscribesTo(Note)
        .withMethod(),
    ]);
  const migrate = vi.fn();

  test("fails with its cause when a factory awaits what needs its product", async () => {
    const { container } = connecting((bus) => bus.publish(new Note()));
    await expect(container.start()).rejects.toThrow(
      "Database waits, while it is being made, for something that needs Database",
    );
    await container.dispose();
  });

  test("is no such wait when the factory does not await it", async () => {
    const { container, bus, failures } = connecting(
      (it) => (it.post(new Note()), void it.publish(new Note())),
    );
    await container.start();
    await bus.idle();
    expect([migrate.mock.calls.length, failures]).toEqual([2, []]);
  });
});

test("the promise of a filter or of `when` is awaited, and one of a key is refused", async () => {
  const [log, failing] = [[], vi.fn(throwing())];
  const { bus } = wired(
    [
      doing(({ n }) => log.push(n))
        .subscribesTo(Note)
        .where(async ({ n }) => n > 0)
        .where(({ n }) => n < 2)
        .withMethod(),
      doing(() => "picky")
        .handles(Ask)
        .where(async () => false)
        .withMethod(),
      doing(failing)
        .handles(Ask)
        .retry({ attempts: 5, when: async (_, attempt) => attempt < 2 })
        .withMethod(),
      doing(() => {})
        .subscribesTo(Alert)
        .onQueue("q", { key: async () => 1 })
        .withMethod(),
    ],
    { queues: { q: {} } },
  );
  await coldAndWarm(async (round) => {
    await bus.publish([0, 1, 2].map((n) => new Note(n)));
    await caught(bus.request(new Ask()));
    expect([log.splice(0), failing.mock.calls.length]).toEqual([[1], 2 * round + 2]);
  });
  await expect(bus.publish(new Alert())).rejects.toThrow("The key of Doer.handle must be known at once");
});

describe.each([
  ["middleware", () => middleware(Note, (_, next) => tick().then(() => next()))],
  ["validator", () => validates(Note, () => tick())],
])("behind an async %s", (_, slow) => {
  test("unsubscribing is immediate, and subscribing starts with the next publish", async () => {
    const [{ bus }, gone, added] = [wired([slow()]), vi.fn(), vi.fn()];
    const subscription = bus.subscribe(Note, gone);
    const publishing = bus.publish(new Note());
    subscription.unsubscribe();
    bus.subscribe(Note, added);
    await publishing;
    expect([gone.mock.calls, added.mock.calls]).toEqual([[], []]);
  });

  test("a replaced handler is not made", async () => {
    class Real {
      handle = throwing();
    }
    const [{ container, bus }, handle] = [
      wired([slow(), component(Real).transient().subscribesTo(Note).withMethod()]),
      vi.fn(),
    ];
    const publishing = bus.publish(new Note());
    container.replace(instance(Real, { handle }).subscribesTo(Note).withMethod());
    await publishing;
    expect(handle).toHaveBeenCalledOnce();
  });
});

test("a replay goes to the handler's replacement, or is refused and kept if it has none", async () => {
  class Real {
    handle = throwing();
  }
  const { container, bus } = wired([component(Real).subscribesTo(Note).onQueue("q").withMethod()], {
    queues: { q: {} },
  });
  const [letters, handle] = [container.resolve(DeadLetters), vi.fn()];
  bus.post([new Note(), new Note()]);
  await bus.idle();
  await container
    .replace(instance(Real, { handle }).subscribesTo(Note).withMethod())
    .resolve(DeadLetters)
    .replay(letters.list()[0].id);
  await bus.idle();
  container.replace(instance(Real, { handle }).subscribesTo(Alert).withMethod());
  await expect(letters.replay(letters.list()[0].id)).rejects.toThrow("no longer subscribes");
  expect([handle.mock.calls.length, letters.list().length]).toEqual([1, 1]);
});

test("advice fits what was written", async () => {
  expect(new Container().register(factory(token("A"), [Queues], vi.fn())).validate()[0].advice).toBe(
    "Call container.addFacility(messaging()).",
  );
  const { bus } = wired([
    doing(vi.fn())
      .handles(Ask)
      .where(() => false)
      .withMethod(),
  ]);
  await expect(bus.request(new Ask())).rejects.toThrow(
    "where(...) of each of its handlers declined it: Doer.handle",
  );
});

test("a context can be logged, without its headers", async () => {
  const { bus } = wired([
    doing((_, context) => [context.id, JSON.stringify(context), inspect(context)])
      .handles(Ask)
      .withMethod(),
  ]);
  const [id, ...texts] = await bus.request(new Ask(), { headers: { authorization: "secret" } });
  for (const text of texts)
    expect([text.includes(id), text.includes("Doer.handle"), text.includes("secret")]).toEqual([
      true,
      true,
      false,
    ]);
});

test("a handler gets its context however its parameters are written", async () => {
  const [{ bus }, seen] = [wired(), []];
  bus.subscribe(Note, (_, context = undefined) => seen.push(context.attempt));
  bus.subscribe(Note, (_, ...rest) => seen.push(rest[0].attempt));
  bus.subscribe(Note, function () {
    // eslint-disable-next-line prefer-rest-params
    seen.push(arguments[1].attempt);
  });
  bus.subscribe(Note, ((_a, _b, context) => seen.push(context.attempt)).bind(null, 1));
  await coldAndWarm(
    async () => (await bus.publish(new Note()), expect(seen.splice(0)).toEqual([1, 1, 1, 1])),
  );
});

describe("an array of events", () => {
  test("is delivered in turn, with one error for all", async () => {
    const [{ bus, failures }, log] = [wired([validates(Note, ({ n }) => n !== 3)]), []];
    bus.subscribe(
      Note,
      async ({ n }, { headers }) => (
        log.push(`${n}${headers.to}`),
        await tick(),
        log.push("end"),
        n === 1 && throwing()()
      ),
    );
    const events = [1, 2, 3].map((n) => new Note(n));
    const error = await caught(bus.publish(events, { headers: { to: "!" } }));
    bus.post(events, { headers: { to: "?" } });
    await bus.idle();
    expect(log).toEqual(["1!", "end", "2!", "end", "1?", "end", "2?", "end"]);
    for (const list of [error.failures, failures])
      expect(list.map(({ message }) => message.n)).toEqual([1, 3]);
  });

  test("with one item that is no event sends none", async () => {
    const { bus, unhandled } = wired([
      doing((_, context) => context.publishOnSuccess([new Note(), {}]))
        .handles(Ask)
        .withMethod(),
    ]);
    await expect(bus.publish([new Note(), [new Note()]])).rejects.toThrow("must be an instance of a class");
    await expect(bus.request(new Ask())).rejects.toThrow("a plain object");
    expect(() => bus.post([new Note(), new Ask()])).toThrow("send it with request()");
    expect(unhandled).toEqual([]);
  });

  test("can be held, raised by a field, or empty; and a class that extends Array is one event", async () => {
    class Batch extends Array {}
    const publisher = { raised: emits(Note) };
    const holding = doing((_, context) => context.publishOnSuccess([new Note(1), new Note(2)]));
    const { bus, unhandled } = wired([
      holding.handles(Ask).withMethod(),
      instance(token("Publisher"), publisher),
    ]);
    await bus.request(new Ask());
    await publisher.raised.publish([new Note(3)]);
    await bus.publish([]);
    await bus.publish(Batch.of(1));
    expect(unhandled).toStrictEqual([new Note(1), new Note(2), new Note(3), Batch.of(1)]);
  });
});

test("maxDepth sets the limit on nesting", async () => {
  const [{ bus }, depths] = [wired([], { maxDepth: 3 }), []];
  bus.subscribe(Note, ({ n }, context) => (depths.push(n), context.publish(new Note(n + 1))));
  await expect(bus.publish(new Note())).rejects.toThrow("nested more than 3 deep");
  expect(depths).toEqual([0, 1, 2, 3]);
  expect(() => wired([], { maxDepth: -1 })).toThrow("maxDepth must be");
});
