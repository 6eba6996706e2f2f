import { describe, expect, test, vi } from "vitest";
import {
  Bus,
  Container,
  RequestFor,
  all,
  asyncFactory,
  component,
  factory,
  factoryOf,
  fields,
} from "wirebus";
import { instance, lazy, optional, owned, supplied, token, value } from "wirebus";
import {
  caught,
  coldAndWarm,
  disposable,
  gate,
  isCollected,
  throwing,
  tick,
  wired,
} from "../support/parts.js";

const [Alias, Tenant] = [token("Alias"), token("Tenant")];
const passing = value({ intercept: (call) => call.proceed() });

describe.each([
  ["an argument", (Store) => factory(Alias, [Store], (it) => it)],
  ["all", (Store) => factory(Alias, [all(Store)], ([it]) => it)],
  ["fields", (Store) => factory(Alias, [fields({ it: Store })], ({ it }) => it)],
  ["lazy", (Store) => factory(Alias, [lazy(Store)], (it) => it())],
  ["owned", (Store) => factory(Alias, [owned(Store)], (it) => it.value)],
  ["a typed factory", (Store) => factory(Alias, [factoryOf(Store)], (it) => it.create())],
  ["a private member", (_, Holder) => asyncFactory(Alias, [Holder], async (it) => it.get())],
])("a factory that returns what it got through %s", (_, forwarding) => {
  test.each([
    ["transient", 1, (Store) => component(Store).transient()],
    ["scoped", 1, (Store) => component(Store).scoped()],
    ["intercepted", 1, (Store) => component(Store).scoped().interceptedBy(passing)],
    ["made by a factory", 1, (Store) => factory(Store, [], () => new Store()).scoped()],
    ["external", 0, (Store) => component(Store).scoped().external()],
    ["supplied", 0, (Store) => supplied(Store)],
  ])("leaves it to its owner when it is %s", async (kind, times, registration) => {
    class Store {
      closed = 0;
      dispose() {
        this.closed++;
      }
    }
    class Holder {
      #store;
      constructor(store) {
        this.#store = store;
      }
      get = () => this.#store;
    }
    const container = new Container().register(
      registration(Store),
      component(Holder, [Store]).transient(),
      forwarding(Store, Holder).transient(),
    );
    await coldAndWarm(async () => {
      const scope = container.createScope(...(kind === "supplied" ? [instance(Store, new Store())] : []));
      const store = await scope.use(Alias, (it) => it);
      expect(store.closed).toBe(kind === "transient" ? 1 : 0);
      await scope.dispose();
      expect(store.closed).toBe(times);
    });
  });
});

test("a member that its holder made is not a factory's, but what the factory makes and then stores there is", async () => {
  const log = [];
  const [Pool, Connection] = [disposable("pool", log), disposable("connection", log)];
  class Database {
    pool = new Pool();
    open = () => (this.latest = new Connection());
  }
  const container = new Container().register(
    component(Database),
    factory(Pool, [Database], (it) => it.pool).transient(),
    factory(Connection, [Database], (it) => it.open()).transient(),
  );
  await coldAndWarm(async () => {
    for (const key of [Pool, Connection]) await container.use(key, () => {});
    expect(log.splice(0)).toEqual(["connection"]);
  });
});

test("a factory that is registered late does not take over what was made before it", async () => {
  const log = [];
  const Store = disposable("store", log);
  const container = new Container().register(component(Store).transient());
  const store = container.resolve(Store);
  container.register(factory(Alias, [], () => store)).resolve(Alias);
  await container.dispose();
  expect(log).toEqual(["store"]);
});

test("what is given or external is never probed", async () => {
  const get = vi.fn();
  const spy = () => new Proxy({}, { get });
  const container = new Container().register(
    instance(Alias, spy()),
    supplied(Tenant),
    factory(token("External"), [], spy).external().as(Date),
    factory(Map, [Alias, Tenant], (_, tenant) => tenant).scoped(),
  );
  const scope = container.createScope(instance(Tenant, spy()));
  for (const key of [Alias, Date, Map]) scope.resolve(key);
  await container.dispose();
  expect(get.mock.calls.map(([, key]) => key)).toEqual([]);
});

test.each(["singleton", "scoped", "transient"])(
  "while a %s object is released, its lazy and factories work, and what they make is released after it",
  async (lifestyle) => {
    const log = [];
    const [Early, Late, Product] = ["early", "late", "product"].map((it) => disposable(it, log));
    class Saver {
      constructor(
        readonly early,
        readonly late,
        readonly products,
      ) {}
      async dispose() {
        await tick();
        [this.early(), this.late(), this.products.create()].forEach((it) =>
          log.push(`used ${it.constructor.name}`),
        );
      }
    }
    const shared = lifestyle === "singleton" ? lifestyle : "scoped";
    const container = new Container().register(
      component(Saver, [lazy(Early), lazy(Late), factoryOf(Product)])[lifestyle](),
      component(Early)[shared](),
      component(Late)[shared](),
      component(Product).transient(),
    );
    const scope = container.createScope();
    const saver = scope.resolve(Saver);
    scope.resolve(Early);
    await container.dispose();
    expect([log.slice(0, 3), log.slice(3).sort()]).toEqual([
      ["used early", "used late", "used product"],
      ["early", "late", "product"],
    ]);
    expect(() => saver.products.create()).toThrow("disposed");
  },
);

describe("errors name the component", () => {
  test("of a failed release or stop, and keep what was thrown", async () => {
    const error = new Error("already closed");
    class Pool {
      dispose = throwing(error);
    }
    const container = new Container().register(
      component(Pool).startable(),
      instance(token("Server"), { stop: throwing(error) }).startable(),
    );
    await container.start();
    const failure = await caught(container.dispose());
    expect([failure.errors, failure.components]).toEqual([
      [error, error],
      ["Server", "Pool"],
    ]);
    expect(failure.message).toContain("2. Pool: already closed");
  });

  test.each([
    ["singleton", (it) => it],
    ["scoped", (it) => it.scoped()],
    ["transient", (it) => it.transient()],
    ["pooled", (it) => it.pooled({ max: 1 })],
    ["custom", (it) => it.lifestyle({ name: "fresh", attach: (newSlot) => newSlot })],
  ])("of a cycle through lazy, when it is %s", async (_, living) => {
    class Parent {
      constructor(child) {
        child();
      }
    }
    class Child {}
    const container = new Container().register(
      living(component(Parent, [lazy(Child)])),
      living(component(Child, [Parent])),
    );
    await coldAndWarm(async () => {
      const { cause } = await caught(() => container.createScope().resolve(Parent));
      expect([cause.code, cause.chain.slice(-2)]).toEqual(["CYCLE", ["Child", "Parent"]]);
    });
  });

  test("but a constructor may build a tree of its own kind", () => {
    let left = 100;
    class Branch {
      constructor(branches) {
        this.next = left-- > 0 && branches.create();
      }
    }
    new Container().register(component(Branch, [factoryOf(Branch)]).transient()).resolve(Branch);
    expect(left).toBe(-1);
  });
});

test.each([
  ["before it", ["Logged", "Timed", "Everywhere", "Mail"]],
  ["after it", ["Everywhere", "Mail", "Logged"]],
])("decorators that are registered %s wrap a composite, and are left out of its parts", (_, order) => {
  const types = Object.fromEntries(order.map((name) => [name, disposable(name, [])]));
  const needs = { Logged: [Alias], Timed: [Alias], Everywhere: [all(Alias)], Mail: [] };
  const container = new Container().register(
    ...order.map((name) => component(types[name], needs[name]).as(Alias)),
  );
  const shape = (it) =>
    Array.isArray(it) ? it.map(shape) : [it.constructor.name, ...it.dependencies.map(shape)];
  expect(shape(container.resolve(types.Logged)).flat(9)).toEqual([
    "Logged",
    ...order.filter((it) => it !== "Logged"),
  ]);
});

describe("a nested scope", () => {
  class Ask extends RequestFor<unknown> {
    constructor(readonly work) {
      super();
    }
  }
  function arrange() {
    const log = [];
    class Session {
      constructor(
        readonly tenant,
        readonly job,
      ) {}
      handle = ({ work }) => work(this);
      dispose = () => log.push(this.job ?? "outer");
    }
    const parts = wired([
      supplied(Tenant),
      supplied(Alias),
      component(Session, [Tenant, optional(Alias)])
        .scoped()
        .handles(Ask)
        .withMethod(),
    ]);
    return { ...parts, log, Session, outer: parts.container.createScope(instance(Tenant, "acme")) };
  }

  test("has its own scoped objects, sees or shadows supplied values, and ends first", async () => {
    const { outer, Session, log } = arrange();
    const first = outer.createScope(instance(Alias, "first"));
    const second = first.createScope(instance(Alias, "second"), instance(Tenant, "globex"));
    const sessions = [second, first, outer].map((it) => it.resolve(Session));
    expect(sessions.map(({ tenant }) => tenant)).toEqual(["globex", "acme", "acme"]);
    expect(await second.resolve(Bus).request(new Ask((it) => it))).toBe(sessions[0]);
    await outer.dispose();
    expect([log, second.ended]).toEqual([["second", "first", "outer"], true]);
    expect(() => outer.createScope()).toThrow("has ended");
  });

  test("holds up its parent's end while a delivery runs in it", async () => {
    const [{ outer, Session, log }, slow] = [arrange(), gate()];
    outer.resolve(Session);
    void outer
      .createScope(instance(Alias, "job"))
      .resolve(Bus)
      .request(new Ask(() => slow.promise));
    const disposing = outer.dispose();
    await tick();
    expect(log).toEqual([]);
    slow.open();
    await disposing;
    expect(log).toEqual(["job", "outer"]);
  });

  test("that has ended is not kept by its parent", async () => {
    const { outer, Session } = arrange();
    const inner = new WeakRef(outer.createScope());
    inner.deref().resolve(Session);
    await inner.deref().dispose();
    expect([await isCollected(inner), outer.ended]).toEqual([true, false]);
  });
});
