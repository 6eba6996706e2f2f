import type { AnyRegistration } from "./any-registration.js";
import type { Dependency } from "./dependency.js";
import type { Key } from "./keys.js";

/** What a container and a scope can both do. */
export interface Resolver {
  /** Gets a service. A transient that needs releasing is kept until `release`, or until this ends. */
  resolve<T>(dependency: Dependency<T>): T;
  /** Gets a service, waiting for its async factories. */
  resolveAsync<T>(dependency: Dependency<T>): Promise<T>;
  /** Whether anything provides the service. */
  has(service: Key): boolean;
  /** Releases a transient or pooled object that was resolved here. For anything else it does nothing. */
  release(resolved: unknown): Promise<void>;
  /** Resolves, awaits `work`, then releases, even if `work` throws. */
  use<T, Result>(dependency: Dependency<T>, work: (resolved: T) => Result): Promise<Awaited<Result>>;
}

/** A unit of work, such as one web request, with its own instances of scoped components. */
export interface Scope extends Resolver, AsyncDisposable {
  /** The `instance(...)` registrations that it was given, after those of the scopes around it. */
  readonly supplied: readonly AnyRegistration[];
  /** Whether it has begun to release its objects. */
  readonly ended: boolean;
  /**
   * Begins a scope inside this one. It has its own scoped objects, sees or shadows the supplied values, and ends first.
   * @example await using job = request.createScope(instance(Job, next));
   */
  createScope(...instances: readonly AnyRegistration[]): Scope;
  /** @internal Where messaging keeps what is running in it. */
  work?: unknown;
  /** Has `dispose` call and await `wait` while the scope is still usable. For facilities. */
  beforeDispose(wait: () => unknown): void;
  /** Waits for the deliveries that are running in it, then releases what it made. */
  dispose(): Promise<void>;
}
