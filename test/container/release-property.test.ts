import fc from "fast-check";
import { expect, test } from "vitest";
import {
  Container,
  all,
  asyncFactory,
  component,
  factory,
  factoryOf,
  family,
  fields,
  generic,
} from "wirebus";
import { lazy, owned, token, value } from "wirebus";

const SHARED = ["singleton", "pooled", "custom"];
const Anchor = token("Anchor");
const inTurns = {
  name: "in turns",
  attach(newSlot) {
    const slots = [newSlot(), newSlot()];
    let turn = 0;
    return () => slots[turn++ % 2];
  },
};

const node = fc.record({
  lifestyle: fc.constantFrom(
    "transient",
    "transient",
    "transient",
    "singleton",
    "scoped",
    "pooled",
    "custom",
    "bound",
    "nearest",
  ),
  maker: fc.constantFrom("class", "class", "class", "factory", "asyncFactory"),
  anchor: fc.boolean(),
  isIntercepted: fc.constantFrom(false, false, true),
  isGeneric: fc.constantFrom(false, false, false, true),
  /** How a factory that stands for it gets hold of it, if there is one. */
  forwarded: fc.option(fc.constantFrom("argument", "all", "fields", "lazy"), { freq: 2 }),
  disposal: fc.constantFrom("sync", "sync", "async", "throws", "rejects"),
  failsOn: fc.option(fc.integer({ min: 1, max: 4 }), { freq: 2 }),
  edges: fc.array(
    fc.record({
      to: fc.nat(20),
      via: fc.constantFrom("plain", "plain", "plain", "lazy", "owned", "factory"),
    }),
    { maxLength: 3 },
  ),
});
const action = fc.record({
  kind: fc.constantFrom(
    "resolve",
    "resolve",
    "resolveAsync",
    "reach",
    "reach",
    "release",
    "endScope",
    "nest",
  ),
  pick: fc.nat(50),
  place: fc.nat(2),
});

/** The model: a record of every object, with the objects that it was given. */
function build(nodes) {
  const made = [];
  const late = [];
  const faults = [];
  const keys = [];
  const needsScope = [];
  const registrations = nodes.flatMap((spec, index) => {
    const shared = SHARED.includes(spec.lifestyle);
    const edges = spec.edges
      .map(({ to, via }) => ({ to: to % index, via }))
      .filter(({ to }) => index > 0 && !(shared && needsScope[to]));
    needsScope[index] = spec.lifestyle === "scoped" || (!shared && edges.some(({ to }) => needsScope[to]));
    let calls = 0;
    class Part {
      releases = 0;
      finished = false;
      users = [];
      constructor(...given) {
        if (++calls === spec.failsOn) throw new Error("planned");
        made.push(this);
        const uses = (it) => {
          if (it.releases > 0) faults.push(`Part ${index} was given a released object`);
          it.users.push(this);
        };
        edges.forEach(({ via }, position) => {
          const it = given[position];
          if (via === "plain" || via === "owned") uses(via === "plain" ? it : it.value);
          else late.push(() => this.releases === 0 && uses(via === "lazy" ? it() : it.create()));
        });
      }
      dispose() {
        this.releases++;
        if (this.users.some((user) => !user.finished))
          faults.push(`Part ${index} was released before a user`);
        const finish = () => {
          this.finished = true;
          if (spec.disposal === "throws" || spec.disposal === "rejects") throw new Error("planned");
        };
        return spec.disposal === "async" || spec.disposal === "rejects"
          ? Promise.resolve().then(finish)
          : finish();
      }
    }
    const dependencies = edges.map(({ to, via }) =>
      ({ plain: (it) => it, lazy, owned, factory: factoryOf })[via](keys[to]),
    );
    const base = {
      class: () => component(Part, dependencies),
      factory: () => factory(Part, dependencies, (...given) => new Part(...given)),
      asyncFactory: () => asyncFactory(Part, dependencies, async (...given) => new Part(...given)),
    }[spec.maker]();
    const wrapped = spec.isIntercepted
      ? base.interceptedBy(value({ intercept: (call) => call.proceed() }))
      : base;
    const registration = spec.anchor ? wrapped.as(Anchor) : wrapped;
    const special = {
      pooled: () => registration.pooled({ max: 1 }),
      custom: () => registration.lifestyle(inTurns),
      bound: () => registration.boundTo(Anchor),
      nearest: () => registration.boundToNearest(Anchor),
    };
    const living = special[spec.lifestyle]?.() ?? registration[spec.lifestyle]();
    const PartOf = family(() => token("PartOf"));
    const [key, provider] = spec.isGeneric ? [PartOf(Part), generic(PartOf, () => living)] : [Part, living];
    keys.push(spec.forwarded ? token("Forwarded") : key);
    if (!spec.forwarded) return provider;
    const [wanted, unwrap] = {
      argument: [key, (it) => it],
      all: [all(key), ([it]) => it],
      fields: [fields({ it: key }), ({ it }) => it],
      lazy: [lazy(key), (it) => it()],
    }[spec.forwarded];
    return [provider, factory(keys[index], [wanted], unwrap).transient()];
  });
  return { container: new Container().register(...registrations), keys, made, late, faults };
}

const EXPECTED = [
  "CREATION_FAILED",
  "NEEDS_ASYNC",
  "NEEDS_SCOPE",
  "NEEDS_ANCHOR",
  "WIRING",
  "RELEASE_FAILED",
];

test("whatever the graph, lifestyles and failures, all that was made is released once, users first", async () => {
  let objects = 0;
  const scenario = fc.asyncProperty(
    fc.array(node, { minLength: 2, maxLength: 9 }),
    fc.array(action, { minLength: 5, maxLength: 30, size: "max" }),
    async (nodes, actions) => {
      const { container, keys, made, late, faults } = build(nodes);
      const places = [container, container.createScope(), container.createScope()];
      const resolved = [];
      const attempt = async (work) => {
        try {
          await work();
        } catch (error) {
          if (!EXPECTED.includes(error.code)) throw error;
          // A plain resolve cannot wait for what it undoes.
          await new Promise((resolve) => setImmediate(resolve));
        }
      };
      for (const { kind, pick, place } of actions) {
        if (places[2].ended) places[2] = container.createScope();
        const from = places[place];
        await attempt(async () => {
          if (kind === "reach") late[pick % late.length]?.();
          else if (kind === "release") await resolved.splice(pick % resolved.length, 1)[0]?.();
          else if (kind === "nest") places[2] = places[1].createScope();
          else if (kind === "endScope")
            await places.splice(1 + (place % 2), 1, container.createScope())[0].dispose();
          else {
            const it = await from[kind](keys[pick % keys.length]);
            resolved.push(() => from.release(it));
          }
        });
      }
      await attempt(() => container.dispose());
      expect(faults).toEqual([]);
      expect(made.filter(({ releases, finished }) => releases !== 1 || !finished)).toEqual([]);
      objects += made.length;
    },
  );
  await fc.assert(scenario, { seed: 2026, numRuns: 1500 });
  expect(objects).toBeGreaterThan(5000);
});
