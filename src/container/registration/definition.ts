import type { Component } from "./component.js";
import type { Dependency, ResolvedEach } from "./dependency.js";
import type { Key } from "./keys.js";
import type { Owner } from "./owner.js";

/** A place for one instance of a component with a custom lifestyle. It is filled when first picked. */
export interface Slot {
  /** Releases the instance now, not with the container. Picking the slot again makes a new one. */
  release(): Promise<void>;
}

/** A lifestyle of your own: it decides which resolves share an instance. */
export interface Lifestyle<Needs extends readonly Key[] = readonly Key[]> {
  /** Shown in errors and by `describe()`. */
  readonly name: string;
  /** Services that the picker is given. The component may depend on those that are supplied. */
  readonly needs?: Needs;
  /** Called once for each component. Returns the picker, which chooses a slot for each resolve. */
  attach(newSlot: () => Slot): (...needs: ResolvedEach<Needs>) => Slot;
}

/** One method call on an intercepted component. */
export interface Invocation {
  /** The object itself, without its interceptors. */
  readonly target: object;
  /** The method's name; `call` when the service is a function, and is called. */
  readonly method: string;
  /** The arguments. Change them before `proceed()` to change what the method gets. */
  args: unknown[];
  /** Runs the rest of the chain and returns its result. It may be called late, or more than once. */
  proceed(): unknown;
}

/** A component that wraps the method calls of others. */
export interface Interceptor {
  /** Returns what the caller gets. */
  intercept(call: Invocation): unknown;
}

/** How a startable component is started and stopped. */
export interface StartOptions<Method extends string = string> {
  /** The method that starts it. By default `start`, if it has one. */
  readonly start?: Method;
  /** The method that stops it. By default `stop`, if it has one. */
  readonly stop?: Method;
  /** Starts it before the other startables, and stops it only after the bus has drained. */
  readonly early?: boolean;
}

/** How long instances live and who shares them. */
export type LifestyleRule =
  | { readonly kind: "singleton" | "transient" | "scoped" | "supplied" }
  | {
      readonly kind: "pooled";
      readonly max: number;
      readonly recycle: ((instance: never) => unknown) | undefined;
    }
  | { readonly kind: "bound"; readonly anchor: Key; readonly nearest: boolean }
  | { readonly kind: "custom"; readonly custom: Lifestyle };

/** All that a registration says, as data. */
export interface Definition {
  readonly kind: "class" | "factory" | "asyncFactory" | "instance" | "supplied";
  /** The class, the factory function or the given object. */
  readonly source: unknown;
  /** Its own key, then those from `as`. */
  readonly services: readonly [Key, ...Key[]];
  readonly name?: string;
  readonly dependencies: readonly Dependency[];
  readonly properties: readonly [string, Dependency][];
  readonly interceptors: readonly Dependency[];
  readonly lifestyle: LifestyleRule;
  readonly precedence?: "default" | "fallback";
  readonly onCreate: readonly ((instance: never, owner: Owner, component: Component) => unknown)[];
  readonly onDestroy: readonly ((instance: never) => unknown)[];
  readonly external?: boolean;
  readonly startable?: StartOptions;
  readonly annotations: readonly (readonly [unknown, unknown])[];
  /** The names of the facilities that it cannot work without. */
  readonly facilities: readonly string[];
  /** Set while no method has been called on its registration. */
  readonly isBare?: boolean;
  /** Set on `generic(...)` itself, whose source is the function that registers each member. */
  readonly isGeneric?: boolean;
  /** The key that it was derived for, by a generic registration or a resolver. */
  readonly member?: Key;
}
