import { remembered } from "../../common/lists.js";
import type { Interceptor } from "../registration/definition.js";

type Method = (...args: unknown[]) => unknown;

/** The `method` of a call to a service that is itself a function. */
const OWN_CALL = "call";

/** Wraps `target` so that its method calls, and calls of it if it is a function, pass through `interceptors`. */
export function intercepted(target: object, interceptors: readonly Interceptor[]): object {
  const wrappers = new Map<PropertyKey, WeakMap<Method, Method>>();
  // Handing out the object itself would let later calls past the interceptors.
  const disguised = (value: unknown): unknown => (value === target ? proxy : value);

  const call = (name: string | undefined, method: Method, receiver: unknown, args: unknown[]): unknown => {
    const run = (index: number, given: unknown[]): unknown => {
      const interceptor = name === undefined ? undefined : interceptors[index];
      if (!interceptor) return Reflect.apply(method, receiver, given);
      const invocation = {
        target,
        method: name!,
        args: given,
        proceed: () => run(index + 1, [...invocation.args]),
      };
      return interceptor.intercept(invocation);
    };
    const result = run(0, args);
    return isPlainPromise(result) ? result.then(disguised) : disguised(result);
  };

  // The real object is always the receiver, which keeps #private fields working.
  const member = (key: string | symbol): unknown => {
    const value: unknown = Reflect.get(target, key);
    if (value === target || typeof value !== "function" || key === "constructor" || isClass(value))
      return disguised(value);
    // With the proxy as their receiver, `call`, `apply` and `bind` lead back to it.
    if (
      typeof target === "function" &&
      ["call", "apply", "bind"].includes(key as string) &&
      value === Reflect.get(Function.prototype, key)
    )
      return value;
    const known = remembered(wrappers, key, () => new WeakMap());
    // A proxy, so that a function keeps its own members.
    return remembered(
      known,
      value as Method,
      () =>
        new Proxy(value as Method, {
          apply: (method, _, args) => call(nameOf(key), method, target, args as unknown[]),
        }),
    );
  };

  const standIn = hasFixedMethod(target) ? standInFor(target) : undefined;
  const proxy: object = new Proxy(standIn ?? target, {
    ...(standIn && forwardingTo(target)),
    get: (_, key) => member(key),
    set: (_, key, value) => Reflect.set(target, key, value),
    apply: (_, receiver, args) =>
      call(OWN_CALL, target as Method, receiver === proxy ? target : receiver, args as unknown[]),
    getOwnPropertyDescriptor(shown, key) {
      const found = Reflect.getOwnPropertyDescriptor(target, key);
      if (typeof found?.value === "function") found.value = member(key);
      return found && standIn
        ? { ...found, configurable: Reflect.getOwnPropertyDescriptor(shown, key)?.configurable ?? true }
        : found;
    },
  });
  return proxy;
}

/** The name that interceptors see. The language's protocols have none, as they are not the component's own methods. */
function nameOf(key: string | symbol): string | undefined {
  if (typeof key === "string") return key in Object.prototype ? undefined : key;
  return /^(Symbol|nodejs)\./.test(key.description ?? "") ? undefined : String(key);
}

// A class must keep its identity. The engine's own have no source, and a prototype that cannot be reassigned.
function isClass(value: object): boolean {
  if (Object.getOwnPropertyDescriptor(value, "prototype")?.writable !== false) return false;
  return /^class\b|\[native code\]/.test(Function.prototype.toString.call(value));
}

// One with members of its own, such as a request that can be cancelled, must not be swapped for another.
function isPlainPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Promise && value.constructor === Promise && Object.keys(value).length === 0;
}

/** A proxy may not disguise a property that can never change, so such an object is represented by another. */
function hasFixedMethod(target: object): boolean {
  return Reflect.ownKeys(target).some((key) => {
    const { value, writable, configurable } = Reflect.getOwnPropertyDescriptor(target, key) as {
      value?: unknown;
    } & Omit<PropertyDescriptor, "value">;
    return (typeof value === "function" || value === target) && !writable && !configurable;
  });
}

function standInFor(target: object): object {
  const standIn =
    typeof target === "function" ? (target as Method).bind(undefined) : Array.isArray(target) ? [] : {};
  // Node's console looks past a proxy's traps.
  return Object.assign(standIn, { [Symbol.for("nodejs.util.inspect.custom")]: () => target });
}

function forwardingTo(target: object): ProxyHandler<object> {
  return {
    has: (_, key) => Reflect.has(target, key),
    ownKeys: () => Reflect.ownKeys(target),
    getPrototypeOf: () => Reflect.getPrototypeOf(target),
    defineProperty: (_, key, descriptor) => Reflect.defineProperty(target, key, descriptor),
    deleteProperty: (_, key) => Reflect.deleteProperty(target, key),
    construct: (_, args) => Reflect.construct(target as Method, args) as object,
  };
}
