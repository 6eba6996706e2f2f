import { EventEmitter } from "node:events";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Bus, RequestFor, asyncFactory, component, factory, family, generic, instance } from "wirebus";
import { named, supplied, token, value } from "wirebus";
import { caught, doing, throwing, tick, wired } from "../support/parts.js";

class Note {}
class Heard {}
class Ask extends RequestFor<string> {}
class Wrapped extends RequestFor<string> {}
class Anchor {
  constructor(readonly part) {}
}
const [Alias, Mark] = [token("Alias"), token("Mark")];

/** A new class, so that each case has its own log. */
function partClass() {
  const log = [];
  class Part extends EventEmitter {
    constructor(readonly dependency) {
      super();
    }
    handle() {
      return (log.push("handled"), "reply");
    }
    wrap = () => "wrapped";
    start = () => log.push("started");
    dispose = () => log.push("disposed");
  }
  return { Part, log };
}

/** Each gives the service's key, its registration after `change`, and what a scope must be given. */
const KINDS = {
  component: (Part, change) => [Part, change(component(Part, [value("first")]))],
  factory: (Part, change) => [Part, change(factory(Part, [value("first")], (it) => new Part(it)))],
  asyncFactory: (Part, change) => [
    Part,
    change(asyncFactory(Part, [value("first")], async (it) => new Part(it))),
  ],
  instance: (Part, change) => [Part, change(instance(Part, new Part()))],
  supplied: (Part, change) => [Part, change(supplied(Part)), instance(Part, new Part())],
  "a scope's value": (Part, change) => [Part, supplied(Part), change(instance(Part, new Part()))],
  "a generic's member": (Part, change, PartOf) => [
    PartOf(Note),
    generic(PartOf, () => change(component(Part, [value("first")]))),
  ],
  "generic itself": (Part, change, PartOf) => [
    PartOf(Note),
    change(generic(PartOf, () => component(Part, [value("first")]))),
  ],
};

/** Each gives the change, and a check that is true if it took effect. */
const METHODS = {
  as: [(it) => it.as(Alias), async ({ get, scope, key }) => (await get(Alias)) === scope.resolve(key)],
  named: [(it) => it.named("x"), async ({ get, part, key }) => (await get(named(key, "x"))) === part],
  transient: [(it) => it.transient(), async ({ get, part, key }) => (await get(key)) !== part],
  scoped: [
    (it) => it.scoped(),
    async ({ get, part, key, scope }) =>
      (await get(key)) === part && (await scope.createScope().resolveAsync(key)) !== part,
  ],
  singleton: [(it) => it.singleton(), async ({ container, part, key }) => container.resolve(key) === part],
  pooled: [
    (it) => it.pooled({ max: 1 }),
    async ({ get, part, key, scope }) =>
      (await get(key)) !== part && (await scope.release(part), (await get(key)) === part),
  ],
  lifestyle: [
    (it) => it.lifestyle({ name: "fresh", attach: (newSlot) => newSlot }),
    async ({ get, part, key }) => (await get(key)) !== part,
  ],
  boundTo: [(it) => it.boundTo(Anchor), async ({ get, part }) => (await get(Anchor)).part !== part],
  boundToNearest: [
    (it) => it.boundToNearest(Anchor),
    async ({ get, part }) => (await get(Anchor)).part !== part,
  ],
  asDefault: [
    (it) => it.asDefault(),
    async ({ rival, get, key, part }) => (rival(), (await get(key)) === part),
  ],
  asFallback: [
    (it) => it.asFallback(),
    async ({ rival, get, key, part }) => (rival(), (await get(key)) !== part),
  ],
  onCreate: [(it) => it.onCreate((part) => (part.hooked = true)), ({ part }) => part.hooked],
  onDestroy: [
    (it) => it.onDestroy((part) => (part.hooked = true)),
    async ({ container, part }) => (await container.dispose(), part.hooked),
  ],
  external: [
    (it) => it.external(),
    async ({ container, log }) => (await container.dispose(), !log.includes("disposed")),
  ],
  startable: [(it) => it.startable(), async ({ log }) => (await tick(), log.includes("started"))],
  properties: [(it) => it.properties({ extra: value(1) }), ({ part }) => part.extra === 1],
  interceptedBy: [
    (it) => it.interceptedBy(value({ intercept: () => "caught" })),
    ({ part }) => part.handle() === "caught",
  ],
  withDependency: [(it) => it.withDependency(0, value("second")), ({ part }) => part.dependency === "second"],
  annotate: [
    (it) => it.annotate(Mark, 1),
    ({ container }) => container.components.some((it) => it.annotations(Mark).length > 0),
  ],
  sends: [
    (it) => it.sends(Wrapped),
    ({ container }) => container.describe().routes.some(({ publishers }) => publishers.length > 0),
  ],
  requiresFacility: [(it) => it.requiresFacility("absent"), () => false],
  subscribesTo: [
    (it) => it.subscribesTo(Note).withMethod(),
    async ({ bus, log }) => (await bus.publish(new Note()), log.includes("handled")),
  ],
  handles: [
    (it) => it.handles(Ask).withMethod(),
    async ({ bus }) => (await bus.request(new Ask())) === "reply",
  ],
  wraps: [
    (it) => it.wraps(Wrapped).withMethod("wrap"),
    async ({ bus }) => (await bus.request(new Wrapped())) === "wrapped",
  ],
  publishes: [
    (it) => it.publishes("x").map(() => new Heard()),
    ({ part, unhandled }) => (part.emit("x"), unhandled.some((it) => it instanceof Heard)),
  ],
};

const LIFESTYLES = ["transient", "scoped", "pooled", "lifestyle", "boundTo", "boundToNearest"];
const FOR_MADE = ["onCreate", "onDestroy", "properties", "interceptedBy", "withDependency", "publishes"];
const FOR_COMPONENTS = [...FOR_MADE, "startable", "annotate", "sends", "subscribesTo", "handles", "wraps"];
/** The pairs that do not work, but are refused or warned of. */
const REPORTED = {
  instance: [...LIFESTYLES, "withDependency"],
  supplied: [...LIFESTYLES, ...FOR_MADE, "singleton", "startable"],
  "a scope's value": [...LIFESTYLES, ...FOR_COMPONENTS, "asDefault", "asFallback"],
  "a generic's member": ["as", "named", "asDefault", "asFallback"],
  "generic itself": [...LIFESTYLES, ...FOR_COMPONENTS, "as", "named", "external"],
};
/** A scope's value only says which declarations it is for, and how long it lives is not its own affair. */
const BESIDE_THE_POINT = { "a scope's value": ["as", "named", "singleton"] };

async function outcomeOf(kind, method, moment) {
  const [{ Part, log }, [change, tookEffect]] = [partClass(), METHODS[method]];
  const PartOf = family(() => token("PartOf"));
  const { container, unhandled } = wired([
    doing(() => "unwrapped")
      .handles(Wrapped)
      .withMethod(),
  ]);
  try {
    const [key, registration, ...given] = KINDS[kind](Part, change, PartOf);
    const rivalOf = () =>
      kind === "generic itself" ? generic(PartOf, () => component(class Rival {})) : instance(key, {});
    if (moment !== "before start") await container.start();
    if (moment !== "under replace") container.register(registration);
    else
      container
        .register(KINDS[kind](Part, method === "named" ? change : (it) => it, PartOf)[1])
        .replace(registration);
    container.register(component(Anchor, [key]).transient());
    if (moment === "before start") await container.start();
    const scope = container.createScope(...given);
    const get = (wanted) => scope.resolveAsync(wanted);
    const part = method.startsWith("bound") ? (await get(Anchor)).part : await get(key);
    const { problems, warnings } = container.describe();
    if (problems.length > 0 || warnings.some(({ code }) => code === "IGNORED_OPTION")) return "reported";
    const facts = {
      container,
      scope,
      key,
      part,
      log,
      get,
      unhandled,
      bus: scope.resolve(Bus),
      rival: () => container.register(rivalOf()),
    };
    return (await tookEffect(facts)) ? "works" : "ignored";
  } catch (error) {
    if (error.code === "INVALID_REGISTRATION" || error.code === "WIRING") return "reported";
    throw error;
  }
}

describe.each(["before start", "after start", "under replace"])(
  "%s, each method works or is reported",
  (moment) => {
    test.each(Object.keys(KINDS))("on %s", async (kind) => {
      const logged = vi.spyOn(console, "error").mockImplementation(() => {});
      onTestFinished(() => logged.mockRestore());
      const [outcomes, expected] = [{}, {}];
      for (const method of Object.keys(METHODS).filter((it) => !BESIDE_THE_POINT[kind]?.includes(it))) {
        outcomes[method] = await outcomeOf(kind, method, moment).catch(String);
        expected[method] =
          method === "requiresFacility" || REPORTED[kind]?.includes(method) ? "reported" : "works";
      }
      expect(outcomes).toEqual(expected);
    });
  },
);

test("the table has every method of a registration", () => {
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(supplied(Alias)));
  expect(Object.keys(METHODS).sort()).toEqual(methods.filter((it) => !/^(constructor|~)/.test(it)).sort());
});

const codes = (container) => container.describe().warnings.map(({ code }) => code);

describe("a replacement", () => {
  class Real {
    handle = throwing();
  }
  const real = component(Real).subscribesTo(Note).withMethod().handles(Ask).withMethod();

  test("takes over the subscriptions, through further replacements, and in a child for that child alone", async () => {
    const [{ container, bus }, handle] = [wired([real]), vi.fn(() => "fake")];
    const child = container
      .createChild()
      .replace(instance(Real, {}))
      .replace(factory(Real, [], () => ({ handle })));
    await expect(bus.publish(new Note())).rejects.toThrow("boom");
    const other = container
      .createChild()
      .replace(instance(Real, { handle: throwing() }))
      .replace(instance(Real, { handle }));
    await other.resolve(Bus).publish(new Note());
    await child.resolve(Bus).publish(new Note());
    await container.replace(instance(Real, { handle })).start();
    expect([await bus.request(new Ask()), handle.mock.calls.length]).toEqual(["fake", 3]);
  });

  test("with its own has only those; one that lacks the method is warned of; a handler that was asked for wins", async () => {
    const own = wired([real]);
    await own.container
      .replace(instance(Real, { handle: vi.fn() }).handles(Ask).withMethod())
      .resolve(Bus)
      .publish(new Note());
    const lacking = wired([real]).container.replace(instance(Real, {}));
    await lacking.start();
    const { container, bus } = wired([real]);
    await container
      .replace(instance(Real, new Real()))
      .register(
        doing(() => "chosen")
          .handles(Ask)
          .withMethod(),
      )
      .start();
    expect([own.unhandled.length, codes(lacking), await bus.request(new Ask())]).toEqual([
      1,
      Array(2).fill("DROPPED_SUBSCRIPTION"),
      "chosen",
    ]);
  });

  test("whose name matches nothing is warned of", () => {
    expect(codes(wired([real]).container.replace(instance(Real, {}).named("x")))).toEqual(["IGNORED_OPTION"]);
  });

  test("of a generic, or of its member, reaches members that are already in use", async () => {
    const [StoreOf, handle] = [family(() => token("Store")), vi.fn()];
    const { container, bus } = wired([
      generic(StoreOf, () => component(Real).transient().subscribesTo(Note).withMethod()),
    ]);
    for (const entity of [Note, Ask]) container.has(StoreOf(entity));
    container.replace(generic(StoreOf, () => instance(Real, { handle, of: "family" })));
    container.replace(instance(StoreOf(Ask), { handle, of: "member" }));
    await bus.publish(new Note());
    expect(handle.mock.contexts.map(({ of }) => of)).toEqual(["family", "member"]);
  });
});

test("supplied values of one service are told apart by name", () => {
  const { container } = wired([supplied(Alias).named("payer"), supplied(Alias).named("payee")]);
  const scope = container.createScope(
    instance(Alias, "a").named("payer"),
    instance(Alias, "b").named("payee"),
  );
  expect(["payer", "payee"].map((it) => scope.resolve(named(Alias, it)))).toEqual(["a", "b"]);
  expect(() => container.createScope(instance(Alias, "c"))).toThrow("Register supplied(Alias) before");
  expect(() => container.createScope().resolve(named(Alias, "payee"))).toThrow(
    'instance(Alias, ...).named("payee")',
  );
});

describe("a start", () => {
  class Plugin {
    start = () => tick().then(throwing());
  }

  test("that fails while start() is running fails that", async () => {
    const loader = instance(Alias, {
      start: () => tick().then(() => container.register(component(Plugin).startable())),
    });
    const { container } = wired([loader.startable()]);
    expect((await caught(container.start())).component).toBe("Plugin");
  });

  test("that fails later, or waits for a service, is logged and described", async () => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const { container } = wired();
    await container.start();
    container.register(component(Plugin).startable(), component(Anchor, [Alias]).startable());
    await vi.waitFor(() =>
      expect(logged.mock.calls.map(([it]) => it.component).sort()).toEqual(["Anchor", "Plugin"]),
    );
    expect(codes(container)).toEqual(["NOT_STARTED", "NOT_STARTED"]);
  });

  test("that was never asked for is described, once the component is in use or its parent has started", async () => {
    const [{ container }, parent] = [wired([component(Plugin).startable()]), wired().container];
    expect(codes(container)).toEqual([]);
    container.resolve(Plugin);
    await parent.start();
    expect([codes(container), codes(parent.createChild().register(component(Plugin).startable()))]).toEqual([
      ["NOT_STARTED"],
      ["NOT_STARTED"],
    ]);
  });

  test("sets up a given object that nothing resolves", async () => {
    const [given, released] = [{}, vi.fn()];
    const { container } = wired([
      instance(Alias, given)
        .properties({ extra: value(1) })
        .onDestroy(released),
    ]);
    await container.start();
    await container.dispose();
    expect([given, released.mock.calls.length]).toEqual([{ extra: 1 }, 1]);
  });
});

test.each([
  ["ASYNC_FACTORY", factory(Alias, [], async () => 1)],
  ["ASYNC_FACTORY", factory(Alias, [], () => Promise.resolve(1))],
  [
    "UNAWAITED_HOOK",
    component(Note)
      .as(Alias)
      .onCreate(() => tick()),
  ],
  ["SPARE_STARTABLE", component(Note).as(Alias).transient().startable()],
  ["IGNORED_OPTION", factory(Alias, [], () => 1).interceptedBy(value({ intercept() {} }))],
])("%s is a warning, and fails nothing", async (code, registration) => {
  const { container } = wired([registration]);
  await container.start();
  container.resolve(Alias);
  expect(codes(container)).toEqual([code]);
});
