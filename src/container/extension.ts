import type { Container } from "./container.js";
import type { Problem } from "./errors.js";
import type { Dependency } from "./registration/dependency.js";
import type { Class, Key, Token } from "./registration/keys.js";
import type { AnyRegistration, Registration } from "./registration/registration.js";
import type { Scope } from "./scope.js";

/** A registered component, as facilities, selectors and contributors see it. */
export interface Component {
  /** Unique in its container and that container's relatives; rises with registration order. */
  readonly id: number;
  /** The name from `named()`, or else that of its class or key. */
  readonly name: string;
  /** How errors refer to it: `Mailer`, or `Mailer[backup]` when it is named. */
  readonly label: string;
  /** Its class, if it was registered with `component()`. */
  readonly implementation: Class | undefined;
  /** Every key that it answers to. */
  readonly services: readonly Key[];
  /** The name of its lifestyle. */
  readonly lifestyle: string;
  /** What was registered, with the changes of contributors. */
  readonly registration: Registration;
  /** The values given to `annotate(key, ...)`, in order. */
  annotations<Value = unknown>(key: Token<Value> | string | symbol): Value[];
  /** @internal Whether `replace` put it in the place of `other`, at once or in steps. */
  replaces(other: Component): boolean;
  /** A problem if it certainly has no such method. Nothing is made to find out. */
  checkMethod(method: string | symbol): Problem[];
}

/** Whatever an object was made for, and is released with. */
export interface Owner {
  /** The container that it was resolved from. */
  readonly container: Container;
  /** The scope that it belongs to; `undefined` when it belongs to the container itself. */
  readonly scope: Scope | undefined;
  /** The tag of the lease that it was made under, if any. */
  readonly tag: unknown;
  /** Whether it has been released. */
  readonly ended: boolean;
  /** @internal The scoped component that it was opened for, or is a part of. */
  readonly scopedComponent?: Component | undefined;
  /** Runs and awaits `cleanUp` on release, before the objects made so far are released. */
  onRelease(cleanUp: () => unknown): void;
}

/** A checked way to get one component or service. It follows later registrations. */
export interface Plan<T = unknown> {
  /** The component that it gives, unless a selector decides each time. */
  readonly component: Component | undefined;
  /** Holds the instance when that is a singleton that has been made. */
  readonly ready: { readonly value: T } | undefined;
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

/** Extends a container. Only `install` is required. */
export interface Facility {
  /** What `requiresFacility(name)` asks for. A container takes one facility of each name. */
  readonly name?: string;
  /** Called by `addFacility`. It may return hooks for this container's life. */
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type
  install(container: Container): FacilityHooks | void;
}

/** How a facility takes part in checking, start-up and shutdown. */
export interface FacilityHooks {
  /** Adds to `validate()`, and so can fail `start()`. */
  validate?(): Problem[];
  /** Adds to what `describe()` is about to return. */
  describe?(description: Description): void;
  /** Called after the startables have started: begin to take in work. */
  start?(): unknown;
  /** Called first at shutdown, and when start-up fails: stop taking in work. */
  stop?(): unknown;
  /** The components that must keep running until `drain` has finished. */
  needs?(): Plan[];
  /** Called at shutdown, before anything is released: finish the work in hand. */
  drain?(): unknown;
  /** The facility that a child container gets in this one's place. */
  forChild?(): Facility;
  /** @internal Called as a shutdown of `members` begins, or the undoing of a failed start, which is not `final`. */
  windDown?(final: boolean, members: readonly Container[]): WindDown | undefined;
}

/** @internal The part in a shutdown of the facility that sets its deadline. */
export interface WindDown {
  /** The milliseconds that the shutdown may take. */
  readonly timeout: number;
  /** Waits for the work in hand, and then takes no more. */
  drain(): Promise<void>;
  /** The deadline has passed: aborts what is left. */
  giveUp(): void;
  /** After the draining: hands over what will not be done. */
  finish(): Promise<void>;
  /** The error for all that was given up, if anything was. */
  errorFor(waitedFor: readonly string[]): Error | undefined;
}

/** A function that registers a group of components. */
export type Installer = (container: Container) => void;

/** Supplies a service that has no registration: with a registration, a dependency, or not at all. */
export type ConventionResolver = (
  service: Key,
  consumer: Component | undefined,
) => AnyRegistration | Dependency | undefined;

/** Changes registrations by convention: returns the changed one, or nothing. */
export type Contributor = (registration: Registration, component: Component) => AnyRegistration | undefined;

/** What `container.describe()` returns: plain data that holds no instance and no setting's value. */
export interface Description {
  /** Every component, in registration order. */
  components: ComponentDescription[];
  /** Every message class that has a handler or a known publisher. */
  routes: RouteDescription[];
  /** What `validate()` returns. */
  problems: Problem[];
  /** What is allowed but is often a mistake. */
  warnings: Problem[];
  /** The live objects that the container will release, counted by component. */
  tracked: { component: string; lifestyle: string; count: number }[];
}

/** One component in a {@link Description}. */
export interface ComponentDescription {
  /** What dependencies, routes and problems refer to it by. */
  id: number;
  /** Its label. */
  name: string;
  /** How it was registered. */
  kind: "class" | "factory" | "asyncFactory" | "instance" | "supplied";
  /** The names of its keys. */
  services: string[];
  /** The name of its lifestyle. */
  lifestyle: string;
  /** What it depends on. `component` is an id, and is absent for a missing service or a setting. */
  dependencies: { service: string; component?: number; deferred?: boolean }[];
  /** The missing services that keep it from being made. */
  waitingFor: string[];
  /** Whether it is startable. */
  startable: boolean;
  /** Whether it has started and not yet stopped. */
  started: boolean;
}

/** One message class in a {@link Description}. */
export interface RouteDescription {
  /** The name of the class, or of a wired event. */
  message: string;
  /** How it is sent. */
  kind: "event" | "request" | "stream";
  /** The ids of the components that are known to raise it. */
  publishers: number[];
  /** The labels of its middleware, outermost first. */
  middleware: string[];
  /** Its handlers in order. `component` is an id, and is absent for a function. */
  handlers: { label: string; component?: number; queue?: string }[];
}
