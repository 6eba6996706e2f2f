import { demand } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import { type Key, demandKey, isKey } from "./keys.js";

declare const gives: unique symbol;

/** A dependency that is more than a key, such as `optional(Logger)`. */
export class Modifier<out T = unknown> {
  declare readonly [gives]: T;
  /** @internal Records what it needs on the consumer's node, and returns its link. Makes no object. */
  readonly link: (consumer: never) => object;

  /** @internal */
  constructor(link: (consumer: never) => object) {
    this.link = link;
  }

  /** @internal */
  get "~wirebus"(): unknown {
    return THIS_COPY;
  }
}

/** Anything that can be injected or resolved as a `T`. */
export type Dependency<T = unknown> = Key<T> | Modifier<T>;

/** One dependency for each of `Values`: the parameters of a constructor, or the fields of an object. */
export type DependenciesFor<Values> = { readonly [I in keyof Values]: Dependency<Values[I]> };

/** What a dependency gives. */
export type Resolved<D> = D extends Dependency<infer T> ? T : never;

/** What each of a list or an object of dependencies gives. */
export type ResolvedEach<Ds> = { -readonly [I in keyof Ds]: Resolved<Ds[I]> };

/** Refuses what is neither a key nor a modifier. */
export function demandDependency(subject: string, value: unknown): asserts value is Dependency {
  if (value instanceof Modifier) return;
  if (isKey(value)) return demandKey(subject, value);
  const expected = "a class, a token or a modifier such as value(...)";
  demand(false, subject, expected, value, "INVALID_REGISTRATION");
}

/** Checks the dependencies of `holder`, and copies them. */
export function checkedDependencies(holder: string, dependencies: unknown): Dependency[] {
  demand(
    Array.isArray(dependencies),
    `The dependencies of ${holder}`,
    "an array",
    dependencies,
    "INVALID_REGISTRATION",
  );
  return Array.from(dependencies, (dependency: unknown, index) => {
    demandDependency(`Dependency ${index + 1} of ${holder}`, dependency);
    return dependency;
  });
}

/** Checks an object of dependencies, and returns its entries. */
export function checkedFields(fields: object): [string, Dependency][] {
  return Object.entries(fields).map(([field, dependency]: [string, unknown]) => {
    demandDependency(`The dependency for "${field}"`, dependency);
    return [field, dependency];
  });
}
