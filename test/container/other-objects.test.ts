import { inspect } from "node:util";
import axios from "axios";
import { cleanEnv, port } from "envalid";
import knex from "knex";
import { makeAutoObservable } from "mobx";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { reactive, ref } from "vue";
import {
  Bus,
  Container,
  DeadLetters,
  Queues,
  component,
  emits,
  factory,
  instance,
  supplied,
  token,
  value,
} from "wirebus";
import { coldAndWarm, wired } from "../support/parts.js";

class Added {}
const Service = token("Service");

/** Gives `object` behind an interceptor, and the names of the calls that it sees. */
function intercept(object) {
  const calls = [];
  const logging = value({ intercept: (call) => (calls.push(call.method), call.proceed()) });
  return {
    calls,
    wrapped: new Container().register(instance(Service, object).interceptedBy(logging)).resolve(Service),
  };
}

test("envalid's strict proxy can be given, made, supplied, started and intercepted", async () => {
  const env = () => cleanEnv({ PORT: "80" }, { PORT: port() });
  class Settings {
    constructor() {
      return env();
    }
  }
  for (const registration of [
    instance(Service, env()).startable(),
    factory(Service, [], env).transient(),
    component(Settings).as(Service).transient(),
    supplied(Service),
  ]) {
    const { container } = wired([registration]);
    await container.start();
    const given = container.components.at(-1).lifestyle === "supplied" ? [instance(Service, env())] : [];
    await coldAndWarm(() => expect(container.createScope(...given).resolve(Service).PORT).toBe(80));
    await container.dispose();
  }
  expect(intercept(env()).wrapped.PORT).toBe(80);
});

describe("an emits field and a Bus work", () => {
  class Cart {
    added = emits(Added);
    constructor(readonly bus) {}
  }
  const compiled = (source, target) =>
    new Function("emits", "Added", `${ts.transpile(source, { target })}; return Cart`)(emits, Added);
  const withAccessor = "class Cart { accessor added = emits(Added); constructor(public bus) {} }";

  test.each([
    [
      "behind MobX",
      class Observed {
        added = emits(Added);
        constructor(readonly bus) {
          makeAutoObservable(this);
        }
      },
    ],
    ["behind accessor", compiled(withAccessor, ts.ScriptTarget.ES2022)],
    ["behind accessor, compiled for ES2017", compiled(withAccessor, ts.ScriptTarget.ES2017)],
    [
      "in what Vue made reactive",
      class extends Cart {
        constructor(bus) {
          super(bus);
          return reactive(this);
        }
      },
    ],
    [
      "in a frozen object",
      class extends Cart {
        constructor(bus) {
          super(bus);
          Object.freeze(this);
        }
      },
    ],
    [
      "on a function",
      class {
        constructor(bus) {
          return Object.assign(() => {}, new Cart(bus));
        }
      },
    ],
  ])("%s, made or given, and intercepted or not", async (_, Type) => {
    const passing = value({ intercept: (call) => call.proceed() });
    const registrations = [
      component(Type, [Bus]).as(Service).transient(),
      factory(Service, [Bus], (bus) => new Type(bus)).transient(),
    ];
    for (const registration of [...registrations, ...registrations.map((it) => it.interceptedBy(passing))]) {
      const { container, unhandled } = wired([registration]);
      await coldAndWarm(async () => {
        const { added, bus } = container.resolve(Service);
        const cart = ref({ added, bus }).value;
        for (const sender of [cart.added, cart.bus]) await sender.publish(new Added());
        expect(unhandled.splice(0)).toHaveLength(2);
      });
      expect(container.describe().warnings.map(({ code }) => code)).toEqual(["NO_SUBSCRIBER"]);
    }
  });

  test("and one that cannot be seen is warned of", () => {
    class Hidden {
      #added = emits(Added);
      add = () => this.#added.publish(new Added());
    }
    const { container } = wired([component(Hidden)]);
    container.resolve(Hidden);
    expect(container.describe().warnings).toMatchObject([{ code: "UNCONNECTED_FIELD", chain: ["Hidden"] }]);
  });
});

test("Vue can hold a container, a scope and the queues", async () => {
  const { container } = wired();
  const state = reactive({
    container,
    scope: container.createScope(),
    queues: container.resolve(Queues),
    letters: container.resolve(DeadLetters),
  });
  await state.scope.resolve(Bus).publish(new Added());
  expect([state.container.has(Bus), state.queues.list(), state.letters.list()]).toEqual([true, [], []]);
});

describe("no call escapes its interceptors", () => {
  test("on knex, as a service or as a member", () => {
    const db = knex({ client: "pg" });
    const [service, holder] = [intercept(db), intercept({ db })];
    for (const it of [service.wrapped, holder.wrapped.db])
      expect([it("users").select("id").toString(), it.raw("select 1").toString()]).toEqual([
        'select "id" from "users"',
        "select 1",
      ]);
    expect([service.calls, holder.calls]).toEqual([["call", "raw"], ["db"]]);
  });

  test("on axios", async () => {
    const { wrapped, calls } = intercept(
      axios.create({ adapter: async ({ url }) => ({ data: url, status: 200, headers: {} }) }),
    );
    wrapped.defaults.headers.common.via = "test";
    expect([(await wrapped("/a")).data, (await wrapped.get("/b")).data, calls]).toEqual([
      "/a",
      "/b",
      ["call", "get"],
    ]);
  });

  test("on a function, however it is called, frozen or not", () => {
    for (const double of [
      (n) => n * 2,
      Object.freeze(
        Object.assign(
          function (n) {
            return n * 2;
          },
          { half: (n) => n / 2 },
        ),
      ),
    ]) {
      const { wrapped, calls } = intercept(double);
      expect([wrapped(1), wrapped.call(null, 2), wrapped.apply(null, [3]), wrapped.bind(null)(4)]).toEqual([
        2, 4, 6, 8,
      ]);
      expect([wrapped.half?.(2) ?? 1, calls.filter((it) => it === "call").length]).toEqual([1, 4]);
    }
  });

  test("on read-only methods, MobX's actions and frozen functions", () => {
    const fixed = Object.defineProperty({ n: 1 }, "read", {
      value() {
        return this.n;
      },
      enumerable: true,
    });
    for (const object of [
      fixed,
      makeAutoObservable({
        n: 1,
        read() {
          return this.n;
        },
      }),
      {
        n: 1,
        read: Object.freeze(function () {
          return this.n;
        }),
      },
    ]) {
      const { wrapped, calls } = intercept(object);
      wrapped.n = 2;
      expect([wrapped.read(), object.n, "n" in wrapped, Object.keys(wrapped), calls]).toEqual([
        2,
        2,
        true,
        Object.keys(object),
        ["read"],
      ]);
    }
    expect(inspect(intercept(fixed).wrapped)).toContain("n: 2");
  });

  test("by way of a returned this, a descriptor or a symbol", async () => {
    const secret = Symbol("secret");
    const { wrapped, calls } = intercept({
      get self() {
        return this;
      },
      async open() {
        return this;
      },
      run() {},
      [secret]() {},
      Type: Map,
    });
    wrapped.self.run();
    (await wrapped.open()).run();
    Object.getOwnPropertyDescriptor(wrapped, "run").value();
    wrapped[secret]();
    expect([calls, wrapped.Type]).toEqual([["run", "open", "run", "run", "Symbol(secret)"], Map]);
  });
});
