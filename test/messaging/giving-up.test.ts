import { once, EventEmitter } from "node:events";
import { describe, expect, test, vi } from "vitest";
import { Bus, RequestFor, StreamOf, component, emits, middleware, outgoing } from "wirebus";
import { caught, coldAndWarm, disposable, doing, gate, throwing, tick, wired } from "../support/parts.js";

class Ask extends RequestFor<unknown> {
  constructor(readonly work = () => {}) {
    super();
  }
}
class Note {}
class Tail extends StreamOf<unknown> {}
const read = async (stream) => {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
};

describe.each(["singleton", "transient", "scoped"])("a %s handler", (lifestyle) => {
  function arrange(refine = (it) => it, ...more) {
    const log = [];
    const Session = disposable("session", log);
    class Worker extends disposable("worker", log) {
      handle = ({ work }, context) => work(context);
    }
    const worker = component(Worker, lifestyle === "singleton" ? [] : [Session])[lifestyle]();
    return {
      log,
      ...wired([component(Session).scoped(), refine(worker.handles(Ask)).withMethod(), ...more]),
    };
  }

  test("that times out frees its caller at once, keeps its scope, and has its own failure heard", async () => {
    const [{ bus, log, failures }, stuck] = [arrange((it) => it.timeout(1)), gate()];
    expect([(await caught(bus.request(new Ask(() => stuck.promise)))).code, log]).toEqual(["TIMEOUT", []]);
    stuck.fail(new Error("half written"));
    await bus.idle();
    expect(failures).toMatchObject([{ handler: "Worker.handle", error: { message: "half written" } }]);
    expect(log).toEqual(lifestyle === "singleton" ? [] : ["worker", "session"]);
  });

  test("that gives up on a nested request replies, and posts what it held, without waiting for it", async () => {
    const [{ bus, log, unhandled }, stuck] = [arrange(), gate()];
    const work = (context) => (
      context.publishOnSuccess(new Note()),
      context.request(new Ask(() => stuck.promise), { timeout: 1 }).catch(() => "fallback")
    );
    expect([await bus.request(new Ask(work)), unhandled.length, log]).toEqual(["fallback", 1, []]);
    stuck.open();
    await bus.idle();
    expect(log.filter((it) => it === "session")).toHaveLength(lifestyle === "singleton" ? 0 : 1);
  });

  test("whose middleware answers early runs on, and its failure goes to onFailure", async () => {
    const [{ bus, failures }, slow] = [
      arrange(
        undefined,
        middleware(Ask, (_, next) => (void next(), "cached")),
      ),
      gate(),
    ];
    expect(await bus.request(new Ask(() => slow.promise))).toBe("cached");
    expect(await bus.request(new Ask(throwing(new Error("at once"))))).toBe("cached");
    slow.fail(new Error("later"));
    await bus.idle();
    expect(failures.map(({ error }) => error.message)).toEqual(["at once", "later"]);
  });
});

test("a late failure behind a send wrapper names its handler", async () => {
  const slow = gate();
  const { bus, failures } = wired([
    outgoing(Ask, (_, next) => next()),
    doing(() => slow.promise)
      .handles(Ask)
      .withMethod(),
  ]);
  await caught(bus.request(new Ask(), { timeout: 1 }));
  slow.fail(new Error());
  await bus.idle();
  expect(failures).toMatchObject([{ handler: "Doer.handle" }]);
});

test("a subscriber's failure before the caller gave up is heard, though another subscriber never settles", async () => {
  const { bus, failures } = wired();
  bus.subscribe(Note, throwing());
  bus.subscribe(Note, () => gate().promise);
  expect((await caught(bus.publish(new Note(), { timeout: 1 }))).code).toBe("TIMEOUT");
  expect(failures.map(({ error }) => error.message)).toEqual(["boom"]);
});

test("requests that overlap in one scope each get what their scoped handler sends", async () => {
  class Payments {
    paid = emits(Note);
    async handle({ work }) {
      await tick();
      await this.paid.publish(new Note());
      work();
    }
  }
  const { container, bus, unhandled } = wired([component(Payments).scoped().handles(Ask).withMethod()]);
  class Receipt {
    constructor(readonly user) {}
  }
  bus.subscribe(Note, (_, context) => context.publishOnSuccess(new Receipt(context.headers.user)));
  await coldAndWarm(async () => {
    const scoped = container.createScope().resolve(Bus);
    const pay = (user) =>
      scoped.request(new Ask(user === "b" ? throwing() : undefined), { headers: { user } });
    await Promise.allSettled(["a", "b", "c"].map(pay));
    expect(unhandled.splice(0).map(({ user }) => user)).toEqual(["a", "c"]);
  });
});

describe("leaving a stream", () => {
  test("while its handler waits aborts its signal and releases it", async () => {
    const log = [];
    class Logs extends disposable("released", log) {
      async *handle(_, { signal }) {
        yield await once(new EventEmitter(), "line", { signal });
      }
    }
    const { bus, failures } = wired([component(Logs).transient().handles(Tail).withMethod()]);
    const stream = bus.stream(new Tail());
    const reading = stream.next();
    await tick();
    await stream.return();
    expect([await reading, log, failures]).toEqual([{ done: true, value: undefined }, ["released"], []]);
  });

  test("does not wait for a handler that ignores its signal, nor long for a clean-up that hangs", async () => {
    const stuck = gate();
    const handle = async function* () {
      try {
        yield 1;
        await stuck.promise;
      } finally {
        await stuck.promise;
      }
    };
    const { bus, failures } = wired([doing(handle).handles(Tail).withMethod()]);
    const [busy, paused] = [bus.stream(new Tail()), bus.stream(new Tail())];
    await Promise.all([busy.next(), paused.next()]);
    void busy.next();
    await Promise.all([busy.return(), paused.return()]);
    stuck.fail(new Error("boom"));
    await bus.idle();
    expect(failures.map(({ error }) => error.message)).toEqual(["boom", "boom"]);
  });

  test("tells the reader of a release that fails", async () => {
    const endless = async function* () {
      for (;;) yield 1;
    };
    const { bus, failures } = wired([
      doing(endless).transient().onDestroy(throwing()).handles(Tail).withMethod(),
    ]);
    const stream = bus.stream(new Tail());
    await stream.next();
    expect([(await caught(stream.return())).code, failures]).toEqual(["RELEASE_FAILED", []]);
  });
});

test.each([
  [
    "yields around it",
    async function* (_, next) {
      yield 0;
      await next();
      yield 3;
    },
    [0, 1, 2, 3],
  ],
  ["returns a list in its place", () => [7, 8], [7, 8]],
  [
    "changes its items",
    async function* (_, next) {
      for await (const n of next()) yield n * 10;
    },
    [10, 20],
  ],
  [
    "takes only its first",
    async function* (_, next) {
      for await (const n of next()) return yield n;
    },
    [1],
  ],
])("a stream's middleware that %s", async (_, wrap, items) => {
  const released = vi.fn();
  const counting = doing(async function* () {
    yield* [1, 2];
  })
    .transient()
    .onDestroy(released);
  const { bus, failures } = wired([middleware(Tail, wrap), counting.handles(Tail).withMethod()]);
  await coldAndWarm(async () => expect(await read(bus.stream(new Tail()))).toEqual(items));
  expect([released.mock.calls.length, failures]).toEqual([items[0] === 7 ? 0 : 4, []]);
});

test("a stream's handler that gives no items is named", async () => {
  const { bus } = wired([
    doing(() => 1)
      .handles(Tail)
      .withMethod(),
  ]);
  await expect(read(bus.stream(new Tail()))).rejects.toThrow(
    "What Doer.handle returns must be an async iterable",
  );
});
