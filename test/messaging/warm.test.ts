import { expect, test, vi } from "vitest";
import { RequestFor, component } from "wirebus";
import { caught, coldAndWarm, doing, gate, throwing, tick, wired } from "../support/parts.js";

class Note {}
class Call extends RequestFor<unknown> {
  constructor(readonly work) {
    super();
  }
}
class Runner {
  handle({ work }, context) {
    return work(context);
  }
}

test("a filter that throws fails its own delivery, and the subscribers around it run", async () => {
  const log = [];
  const subscriber = (name) =>
    component(
      class {
        note() {
          log.push(name);
        }
      },
    ).subscribesTo(Note);
  const error = new Error("boom");
  const { bus } = wired([
    subscriber("first").withMethod("note"),
    subscriber("filtered").where(throwing(error)).withMethod("note"),
    subscriber("last").withMethod("note"),
  ]);
  await coldAndWarm(async () => {
    expect((await caught(bus.publish(new Note()))).failures).toMatchObject([{ error }]);
    expect(log.splice(0)).toEqual(["first", "last"]);
  });
});

test("a method that is replaced on a warm singleton is the one that runs", async () => {
  class Listener {
    handle() {}
  }
  const { bus, container } = wired([component(Listener).subscribesTo(Note).withMethod()]);
  await coldAndWarm(() => bus.publish(new Note()));
  const spy = vi.spyOn(container.resolve(Listener), "handle");
  await bus.publish(new Note());
  expect(spy).toHaveBeenCalledOnce();
});

test("a warm request settles as its handler does, and posts what it held only on success", async () => {
  const { bus, unhandled } = wired([component(Runner).handles(Call).withMethod()]);
  const error = new Error("boom");
  const holding = (finish) =>
    bus.request(new Call((context) => (context.publishOnSuccess(new Note()), finish())));
  await coldAndWarm(async () => {
    expect(await caught(holding(throwing(error)))).toBe(error);
    expect(await caught(holding(() => Promise.reject(error)))).toBe(error);
    expect(unhandled).toHaveLength(0);
    expect(await holding(() => 1)).toBe(1);
    expect(await holding(async () => 2)).toBe(2);
    expect(await holding(() => ({ then: (resolve) => resolve(3) }))).toBe(3);
    expect(unhandled.splice(0)).toHaveLength(3);
  });
});

test("idle waits for warm requests, in whatever order they finish", async () => {
  const { bus } = wired([component(Runner).handles(Call).withMethod()]);
  await coldAndWarm(async (round) => {
    const gates = [gate(), gate(), gate()];
    const replies = gates.map(({ promise }) => bus.request(new Call(() => promise)));
    const idle = vi.fn();
    void bus.idle().then(idle);
    for (const step of [0, 1, 2]) {
      expect(idle).not.toHaveBeenCalled();
      gates[(round + step) % 3].open();
      await tick();
    }
    expect(idle).toHaveBeenCalledOnce();
    await Promise.all(replies);
  });
});

test("busy routes, of more classes than are compared first, still follow changes and keep subclasses apart", async () => {
  const seen = [];
  const types = Array.from({ length: 20 }, () => class {});
  const { bus, container } = wired(
    types.map((type, index) =>
      doing(() => seen.push(index))
        .subscribesTo(type)
        .withMethod(),
    ),
  );
  for (const Type of types) for (let count = 0; count < 1100; count++) bus.post(new Type());
  expect(seen).toEqual(types.flatMap((_, index) => Array(1100).fill(index)));
  class Special extends types[0] {}
  const subscription = bus.subscribe(Special, () => void seen.push("special"));
  container.register(
    doing(() => seen.push("late"))
      .subscribesTo(types[1])
      .withMethod(),
  );
  await coldAndWarm(async () => {
    seen.length = 0;
    for (const Type of [types[0], Special, types[1], types[19]]) await bus.publish(new Type());
    await bus.publish(Object.assign(new types[2](), { constructor: types[3] }));
    expect(seen).toEqual([0, 0, "special", 1, "late", 19, 2]);
  });
  subscription.unsubscribe();
  await container.dispose();
  await expect(bus.publish(new types[0]())).rejects.toMatchObject({ code: "BUS_CLOSED" });
});
