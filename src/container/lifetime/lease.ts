import type { Component } from "../registration/component.js";
import type { Owner } from "../registration/owner.js";
import type { Scope } from "../registration/scope.js";

/** A checked way to get one component or service. It follows later registrations. */
export interface Plan<T = unknown> {
  /** The component that it gives, unless a selector decides each time. */
  readonly component: Component | undefined;
  /** Holds the instance when that is a singleton that has been made. */
  readonly ready: { readonly value: T } | undefined;
  /** @internal What its component is made from, when that is only constants and singletons that have been made. */
  readonly fixedArguments?: unknown[] | undefined;
  /** Whether it can only be resolved in a scope. */
  readonly needsScope: boolean;
  /** Every component that it needs at any depth, its own included. */
  closure(): Component[];
  /** While the container is starting, starts what this needs. Returns a promise if that takes time. */
  whenStarted(): Promise<void> | undefined;
}

/** Owns the objects made for one piece of a facility's work. */
export interface Lease extends Owner {
  /** The scope that it resolves in. */
  readonly scope: Scope;
  /** Gets an instance and calls `work` with it: at once, or after its async dependencies. */
  run<T, Argument>(
    plan: Plan<T>,
    work: (instance: T, argument: Argument) => unknown,
    argument: Argument,
  ): unknown;
  /** Releases what it owns. Throws or rejects with a `ReleaseError`; returns a promise only if it must wait. */
  close(): Promise<void> | undefined;
}
