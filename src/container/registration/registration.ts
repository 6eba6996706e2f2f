import { demand, demandCount, demandFunction, demandOptions } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import { UsageError } from "../../common/errors.js";
import type { Mistake } from "../../common/mistake.js";
import { nameOf } from "../../common/names.js";
import type { AnyRegistration, closed } from "./any-registration.js";
import type { Component } from "./component.js";
import type { Owner } from "./owner.js";
import type { Definition, Interceptor, Lifestyle, LifestyleRule, StartOptions } from "./definition.js";
import { type DependenciesFor, type Dependency, checkedDependencies, checkedFields } from "./dependency.js";
import { type Key, type Token, demandKey } from "./keys.js";

/** The names of the methods of `T`. */
export type MethodName<T> = {
  [K in keyof T & string]: T[K] extends (...args: never) => unknown ? K : never;
}[keyof T & string];

type Implemented<T, Services> = {
  [I in keyof Services]: Services[I] extends Key<infer Service>
    ? [T] extends [Service]
      ? Services[I]
      : Mistake<"The component does not implement this service">
    : never;
};

/** Says how to make and keep a `T`. Each method returns a new registration and leaves this one as it was. */
export class Registration<T = unknown> implements AnyRegistration {
  declare readonly [closed]: AnyRegistration[typeof closed];
  /** @internal */
  readonly definition: Definition;

  /** @internal */
  constructor(definition: Definition) {
    this.definition = definition;
  }

  /** @internal */
  get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** Offers the same instance under further keys. Its own key stays. */
  as<const Services extends readonly Key[]>(
    ...services: Services & Implemented<T, Services>
  ): Registration<T> {
    for (const service of services) demandKey(`A service of ${this.#label}`, service);
    const all = new Set<Key>([...this.definition.services, ...services]);
    return this.#with({ services: [...all] as [Key] });
  }

  /** Names it, for `named(Service, name)`, selectors and typed factories. */
  named(name: string): Registration<T> {
    demand(typeof name === "string" && name !== "", `The name of ${this.#label}`, "a string", name);
    return this.#with({ name });
  }

  /** One instance for the container. This is the default. */
  singleton(): Registration<T> {
    return this.#living({ kind: "singleton" });
  }

  /** A new instance for each use, released with whatever asked for it. */
  transient(): Registration<T> {
    return this.#living({ kind: "transient" });
  }

  /** One instance for each scope, released when the scope ends. */
  scoped(): Registration<T> {
    return this.#living({ kind: "scoped" });
  }

  /** Reuses released instances. `max` caps the idle ones and never blocks; `recycle` runs on each that is kept. */
  pooled(options: { readonly max: number; readonly recycle?: (instance: T) => unknown }): Registration<T> {
    demandOptions("pooled()", options, ["max", "recycle"]);
    demandCount("A pool's max", options.max, 0);
    if (options.recycle !== undefined) demandFunction("recycle", options.recycle);
    return this.#living({ kind: "pooled", max: options.max, recycle: options.recycle });
  }

  /** One instance under the outermost `anchor` of a graph, released with it. */
  boundTo(anchor: Key): Registration<T> {
    demandKey("The anchor", anchor);
    return this.#living({ kind: "bound", anchor, nearest: false });
  }

  /** One instance under the nearest `anchor` of a graph, released with it. */
  boundToNearest(anchor: Key): Registration<T> {
    demandKey("The anchor", anchor);
    return this.#living({ kind: "bound", anchor, nearest: true });
  }

  /** Uses a lifestyle of your own, such as one instance for each tenant. */
  lifestyle<const Needs extends readonly Key[] = []>(custom: Lifestyle<Needs>): Registration<T> {
    demandFunction("A lifestyle's attach", (custom as Partial<Lifestyle> | undefined)?.attach);
    for (const need of custom.needs ?? []) demandKey("What a lifestyle needs", need);
    return this.#living({ kind: "custom", custom: custom as unknown as Lifestyle });
  }

  /** Wins over the other components of its services. The last default wins. */
  asDefault(): Registration<T> {
    return this.#with({ precedence: "default" });
  }

  /** Is chosen only when its service has no other component. */
  asFallback(): Registration<T> {
    return this.#with({ precedence: "fallback" });
  }

  /** Runs `hook` on each new instance. Only a hook declared `async` is awaited, and it makes the component async. */
  onCreate(hook: (instance: T, owner: Owner, component: Component) => unknown): Registration<T> {
    demandFunction("onCreate's hook", hook);
    return this.#with({ onCreate: [...this.definition.onCreate, hook] });
  }

  /** Runs and awaits `hook` when an instance is released, before its own dispose method. */
  onDestroy(hook: (instance: T) => unknown): Registration<T> {
    demandFunction("onDestroy's hook", hook);
    return this.#with({ onDestroy: [...this.definition.onDestroy, hook] });
  }

  /** Someone else disposes it: the container never calls its dispose method. */
  external(): Registration<T> {
    return this.#with({ external: true });
  }

  /** Has `container.start()` make and start it, and `container.dispose()` stop it. */
  startable(options: StartOptions<unknown extends T ? string : MethodName<T>> = {}): Registration<T> {
    demandOptions("startable()", options, ["start", "stop", "early"]);
    return this.#with({ startable: { ...options } });
  }

  /** Sets properties after construction. A dependency that gives `undefined` leaves its property alone. */
  properties(dependencies: DependenciesFor<Partial<T>>): Registration<T> {
    return this.#with({
      properties: [...this.definition.properties, ...checkedFields(dependencies)],
    });
  }

  /** Sends its method calls through interceptors, the first outermost. */
  interceptedBy(...interceptors: readonly Dependency<Interceptor>[]): Registration<T> {
    const added = checkedDependencies(`${this.#label}.interceptedBy()`, interceptors);
    return this.#with({ interceptors: [...this.definition.interceptors, ...added] });
  }

  /** Swaps the dependency at a position, for contributors and config files. The compiler cannot check it. */
  withDependency(index: number, dependency: Dependency): Registration<T> {
    const dependencies = [...this.definition.dependencies];
    demandCount("A dependency's index", index, 0);
    demand(index <= dependencies.length, "A dependency's index", `at most ${dependencies.length}`, index);
    dependencies[index] = dependency;
    return this.#with({ dependencies: checkedDependencies(this.#label, dependencies) });
  }

  /** Attaches data for a facility, which reads it with `component.annotations(key)`. */
  annotate<Value>(key: Token<Value> | string | symbol, value: NoInfer<Value>): Registration<T> {
    return this.#with({ annotations: [...this.definition.annotations, [key, value]] });
  }

  /** Makes it a start-up problem if the container has no facility of this name. */
  requiresFacility(name: string): Registration<T> {
    return this.#with({ facilities: [...new Set([...this.definition.facilities, name])] });
  }

  get #label(): string {
    return nameOf(this.definition.services[0]);
  }

  #living(lifestyle: LifestyleRule): Registration<T> {
    const { kind, lifestyle: current } = this.definition;
    if ((kind === "instance" || kind === "supplied") && lifestyle.kind !== current.kind) {
      const reason = `${kind}(${this.#label}) is given, not made, so it cannot be ${lifestyle.kind}.`;
      throw new UsageError("INVALID_REGISTRATION", `${reason} Use component() or factory().`);
    }
    return this.#with({ lifestyle });
  }

  #with(changes: Partial<Definition>): Registration<T> {
    return new Registration({ ...this.definition, ...changes, isBare: false });
  }
}

/** The definition of a registration; refuses anything else. */
export function definitionOf(registration: unknown): Definition {
  if (registration instanceof Registration) return registration.definition;
  // A facility's builder may stand for a registration, or say what it still lacks.
  const { finished, unfinished } = Object(registration) as { finished?: unknown; unfinished?: unknown };
  if (finished) return definitionOf(finished);
  if (typeof unfinished === "string") throw new UsageError("INVALID_REGISTRATION", unfinished);
  demand(
    false,
    "A registration",
    "made by component(), factory() or instance()",
    registration,
    "INVALID_REGISTRATION",
  );
}
