import { demandCount, demandFunction, demandOptions } from "../../common/arguments.js";
import { ASYNC_DISPOSE } from "../../common/disposal.js";
import { promised } from "../../common/in-turn.js";
import { didYouMean, nameOf } from "../../common/names.js";
import { getterOf } from "../activation/maker.js";
import { ResolutionError } from "../errors/errors.js";
import type { Node } from "../graph/node.js";
import { Failure, rethrow } from "../lifetime/failure.js";
import { type Getter, Pending, whenReady } from "../lifetime/getter.js";
import { Lifetime } from "../lifetime/lifetime.js";
import { type Dependency, type Modifier, demandDependency } from "../registration/dependency.js";
import { type Key, demandKey } from "../registration/keys.js";
import { cycleGuard, openLate } from "./late.js";
import { modifier } from "./modifier.js";

/** A dependency that its holder releases. If the holder does not, it is released with the holder. */
export interface Owned<T> extends AsyncDisposable {
  /** The dependency. */
  readonly value: T;
  /** Releases it, with its transient dependencies. */
  dispose(): Promise<void>;
}

/** Makes components on demand and owns them: releasing the factory releases those still out. */
export interface Factory<T, Args extends readonly unknown[] = []> extends AsyncDisposable {
  /** Makes a product. Its `argument(index)` dependencies come from `args`. */
  create(...args: Args): T;
  /** The same, waiting for async dependencies. */
  createAsync(...args: Args): Promise<T>;
  /** Releases a product, with its transient dependencies. */
  release(product: T): Promise<void>;
}

/** A function that resolves the dependency on its first call, and gives that same one afterwards. */
export function lazy<T>(dependency: Dependency<T>): Modifier<() => T> {
  demandDependency("lazy's argument", dependency);
  return modifier((consumer) => {
    const link = consumer.need(dependency, consumer.mode === "factory" ? "factory" : "lazy");
    const [getter, guarded] = [getterOf(link), cycleGuard(consumer, link)];
    return (holder) => {
      holder.home.hasLateWork = true;
      let made: Lifetime | undefined;
      return () => {
        if (!made) {
          const lifetime = openLate(holder, "late");
          guarded(() => lifetime.fillNow(getter));
          made = lifetime;
        }
        return made.value;
      };
    };
  });
}

/** The dependency in a handle that lets its holder release it early. */
export function owned<T>(dependency: Dependency<T>): Modifier<Owned<T>> {
  demandDependency("owned's argument", dependency);
  return modifier((consumer) => {
    const getter = getterOf(consumer.need(dependency));
    return (holder, wait) => {
      const lifetime = new Lifetime(holder, "late");
      const dispose = (): Promise<void> => promised(() => lifetime.close());
      return whenReady(lifetime.fill(getter, wait), (value) => ({
        value,
        dispose,
        [ASYNC_DISPOSE]: dispose,
      }));
    };
  });
}

/**
 * A typed factory. With `select`, its arguments also name the component to make.
 * @example component(Queries, [factoryOf(QueryHandler, { select: (query: Query) => query.kind })])
 */
export function factoryOf<T, Args extends readonly unknown[] = unknown[]>(
  service: Key<T>,
  options: { readonly select?: (...args: Args) => string } = {},
): Modifier<Factory<T, Args>> {
  demandKey("factoryOf's service", service);
  demandOptions("factoryOf()", options, ["select"]);
  const { select } = options;
  if (select !== undefined) demandFunction("select", select);
  return modifier((consumer) => {
    const only = select ? undefined : consumer.need(service, "factory");
    const [getter, guarded] = [only && getterOf(only), cycleGuard(consumer, only ?? {})];
    const pick = select ? selecting(consumer, service, select) : () => getter!;
    return (holder) => {
      holder.home.hasLateWork = true;
      return newFactory(holder.branch(), pick, guarded);
    };
  });
}

/** One argument of the `create` call that made this component or the transient above it. */
export function argument<T>(index: number): Modifier<T> {
  demandCount("An argument's index", index, 0);
  return modifier((consumer) => {
    consumer.takesArguments = true;
    return (lifetime) => {
      for (let frame = lifetime.frame; frame; frame = frame.outer) if (frame.args) return frame.args[index];
      throw new Failure(
        "NEEDS_ARGUMENTS",
        "It takes a factory's arguments. Create it through factoryOf(...).",
      );
    };
  });
}

function selecting<Args extends readonly unknown[]>(
  consumer: Node,
  service: Key,
  select: (...args: Args) => string,
): (args: Args) => Getter {
  const getters = new Map<string, Getter>();
  for (const candidate of consumer.registry.all(service)) {
    if (getters.has(candidate.name)) continue;
    getters.set(
      candidate.name,
      getterOf(
        consumer.need(
          modifier(() => consumer.needComponent(candidate, nameOf(service))),
          "factory",
        ),
      ),
    );
  }
  return (args) => {
    const name = select(...args);
    const getter = getters.get(name);
    if (getter) return getter;
    const reason = `No ${nameOf(service)} is named "${name}".${didYouMean(nameOf({ name }), getters.keys())}`;
    throw new ResolutionError("BAD_CHOICE", reason, [consumer.label ?? "factoryOf", nameOf(service)], []);
  };
}

function newFactory<Args extends readonly unknown[]>(
  products: Lifetime,
  pick: (args: Args) => Getter,
  guarded: (make: () => unknown) => unknown,
): Factory<unknown, Args> {
  const open = (args: Args): Lifetime =>
    Object.assign(openLate(products, "first"), { frame: { outer: products.frame, args } });
  return {
    create: (...args) => guarded(() => open(args).fillNow(pick(args))),
    createAsync: (...args) =>
      promised(() => {
        const made = open(args).fill(pick(args), true);
        return made instanceof Pending ? made.boxed.then(([product]) => product) : made;
      }).catch(rethrow),
    release: (product) => promised(() => products.byObject?.get(product)?.close()),
    [ASYNC_DISPOSE]: () => promised(() => products.close()),
  };
}
