import { demand, demandFunction } from "../../common/arguments.js";
import type { Mistake } from "../../common/mistake.js";
import { nameOf } from "../../common/names.js";
import type { Definition } from "./definition.js";
import {
  type DependenciesFor,
  type Dependency,
  type ResolvedEach,
  checkedDependencies,
} from "./dependency.js";
import { type Key, demandKey, isKey } from "./keys.js";
import { Registration } from "./registration.js";

// Shared, since a service makes an `instance(...)` for each request.
const NONE: readonly never[] = [];
const SINGLETON = { kind: "singleton" } as const;
const SUPPLIED = { kind: "supplied" } as const;

type Constructor = new (...args: never) => unknown;
type ParametersOf<C> = C extends new (...args: infer Args) => unknown ? Args : never;
type InstanceOf<C> = C extends new (...args: never) => infer T ? T : never;

type SelfSufficient<C> = C extends { readonly inject: infer Inject }
  ? Inject extends DependenciesFor<ParametersOf<C>>
    ? unknown
    : Mistake<"Its static inject does not match its constructor (is 'as const' missing?)">
  : [] extends ParametersOf<C>
    ? unknown
    : [ParametersOf<C>] extends [never]
      ? unknown
      : Mistake<"Its constructor has parameters: list their dependencies, as in component(Class, [...])">;

/**
 * Registers a class that takes no dependencies, or lists them in `static inject = [...] as const`.
 * @example component(SmtpMailer).as(Mailer)
 */
export function component<C extends Constructor>(
  implementation: C & SelfSufficient<C>,
): Registration<InstanceOf<C>>;
/**
 * Registers a class with one dependency for each parameter of its constructor.
 * @example component(Welcome, [Mailer, optional(Logger)]).transient()
 */
export function component<Args extends readonly unknown[], T>(
  implementation: new (...args: Args) => T,
  dependencies: NoInfer<DependenciesFor<Args>>,
): Registration<T>;
export function component(
  implementation: Constructor & { inject?: unknown },
  dependencies?: unknown,
): Registration {
  const isClass = typeof implementation === "function" && isKey(implementation);
  demand(isClass, "A component", "a class", implementation, "INVALID_REGISTRATION");
  return define("class", implementation, implementation, dependencies ?? implementation.inject ?? []);
}

/**
 * Registers a function that makes the service.
 * @example factory(Pool, [Config], (config) => new Pool(config.url))
 */
export function factory<T, const Deps extends readonly Dependency[], Made extends T = T>(
  service: Key<T>,
  dependencies: Deps,
  make: (...dependencies: ResolvedEach<Deps>) => Made,
): Registration<Made> {
  demandFunction("A factory's third argument", make);
  return define("factory", service, make, dependencies);
}

/** Registers an async function that makes the service. `start()` makes it, if it is a singleton. */
export function asyncFactory<T, const Deps extends readonly Dependency[], Made extends T = T>(
  service: Key<T>,
  dependencies: Deps,
  make: (...dependencies: ResolvedEach<Deps>) => PromiseLike<Made>,
): Registration<Made> {
  demandFunction("A factory's third argument", make);
  return define("asyncFactory", service, make, dependencies);
}

/** Registers an object or value that already exists. The container never disposes it. */
export function instance<T, Given extends T = T>(service: Key<T>, value: Given): Registration<Given> {
  return define("instance", service, value, NONE);
}

/** Declares that scopes are given this service: `container.createScope(instance(Tenant, "acme"))`. */
export function supplied<T>(service: Key<T>): Registration<T> {
  return define("supplied", service, undefined, NONE);
}

function define<T>(
  kind: Definition["kind"],
  key: Key,
  source: unknown,
  dependencies: unknown,
): Registration<T> {
  demandKey("A service", key);
  return new Registration({
    kind,
    source,
    services: [key],
    dependencies: dependencies === NONE ? NONE : checkedDependencies(nameOf(key), dependencies),
    properties: NONE,
    interceptors: NONE,
    lifestyle: kind === "supplied" ? SUPPLIED : SINGLETON,
    onCreate: NONE,
    onDestroy: NONE,
    external: kind === "instance",
    annotations: NONE,
    facilities: NONE,
    isBare: true,
  });
}
