import type { Lifetime } from "./lifetime.js";

/**
 * Gives one dependency, adding what must be released to `lifetime`.
 * With `wait` it may return a {@link Pending}; without, it throws where it would have to.
 */
export type Getter = (lifetime: Lifetime, wait: boolean) => unknown;

/** A value that is still being made. It is boxed, because a service may itself be a promise. */
export class Pending {
  constructor(readonly boxed: Promise<readonly [unknown]>) {}

  static of(promise: PromiseLike<unknown>): Pending {
    return new Pending(Promise.resolve(promise).then((value) => [value]));
  }

  map(onValue: (value: unknown) => unknown, onError?: (error: unknown) => unknown): Pending {
    return new Pending(
      this.boxed.then(([value]) => box(onValue(value)), onError && ((error: unknown) => box(onError(error)))),
    );
  }

  recover(onError: (error: unknown) => unknown): Pending {
    return this.map((value) => value, onError);
  }
}

function box(result: unknown): Promise<readonly [unknown]> | readonly [unknown] {
  return result instanceof Pending ? result.boxed : [result];
}

/** Calls `next` with a getter's result: at once, or when it is ready. */
export function whenReady(result: unknown, next: (value: unknown) => unknown): unknown {
  return result instanceof Pending ? result.map(next) : next(result);
}

/** Runs getters one after another, so that a failure has no sibling still at work. */
export function collect(
  getters: readonly Getter[],
  lifetime: Lifetime,
  wait: boolean,
  values: unknown[] = [],
): unknown[] | Pending {
  while (values.length < getters.length) {
    const value = getters[values.length]!(lifetime, wait);
    if (wait && value instanceof Pending) {
      return value.map((ready) => (values.push(ready), collect(getters, lifetime, wait, values)));
    }
    values.push(value);
  }
  return values;
}
