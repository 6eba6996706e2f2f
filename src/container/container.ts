import { demand, demandFunction, demandOptions } from "../common/arguments.js";
import { THIS_COPY, refuseOtherCopy } from "../common/copies.js";
import { allowAwaitUsing } from "../common/disposal.js";
import { UsageError } from "../common/errors.js";
import { isThenable } from "../common/in-turn.js";
import { append } from "../common/lists.js";
import { keepOpaque } from "../common/opaque.js";
import { injected } from "./activation/given-objects.js";
import { CheckedPlan } from "./activation/plan.js";
import { ScopeLifetime } from "./activation/scope.js";
import { describe } from "./describe.js";
import type { Description } from "./description.js";
import type { Problem } from "./errors/errors.js";
import type { Facility, FacilityHooks, Installer } from "./facility.js";
import { ComponentRecord } from "./graph/component-record.js";
import { type Chooser, type ContainerEvents, Registry } from "./graph/registry.js";
import { makeWayFor } from "./graph/replace.js";
import { Lifecycle, type StartMode } from "./lifecycle/lifecycle.js";
import { ContainerRuntime } from "./lifecycle/runtime.js";
import type { Lease, Plan } from "./lifetime/lease.js";
import { Lifetime } from "./lifetime/lifetime.js";
import type { AnyRegistration } from "./registration/any-registration.js";
import type { Component, Contributor, ConventionResolver } from "./registration/component.js";
import type { Definition } from "./registration/definition.js";
import {
  type DependenciesFor,
  type Dependency,
  checkedFields,
  demandDependency,
} from "./registration/dependency.js";
import { type Key, demandKey } from "./registration/keys.js";
import { definitionOf } from "./registration/registration.js";
import type { Resolver, Scope } from "./registration/scope.js";

declare module "./registration/owner.js" {
  interface Owner {
    /** The container that it was resolved from. */
    readonly container: Container;
  }
}

/** What `new Container(...)` takes. */
export interface ContainerOptions {
  /** `false` turns generated code off. It is also off wherever `eval` is forbidden. */
  readonly compile?: boolean;
  /** When startables start. The default is `deferred`. */
  readonly startMode?: StartMode;
}

const EVENTS = ["registered", "created", "released", "changed"];

/**
 * Makes components, gives them their dependencies and releases them.
 * @example
 * const container = new Container().register(component(SmtpMailer).as(Mailer));
 * await container.start();
 */
export class Container implements Resolver, AsyncDisposable {
  /** @internal */ readonly registry: Registry;
  readonly #lifecycle: Lifecycle<FacilityHooks>;
  readonly #runtime: ContainerRuntime;
  readonly #root: ScopeLifetime;
  readonly #plans = new WeakMap<object, CheckedPlan>();

  constructor(options?: ContainerOptions);
  /** @internal */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- Only the first is published.
  constructor(options: ContainerOptions, parent: Container);
  constructor(options: ContainerOptions = {}, parent?: Container) {
    demandOptions("new Container()", options, ["compile", "startMode"]);
    const { compile = true, startMode = "deferred" } = options;
    demand(
      ["deferred", "try", "eager"].includes(startMode),
      "startMode",
      '"deferred", "try" or "eager"',
      startMode,
    );
    allowAwaitUsing(Container);
    allowAwaitUsing(ScopeLifetime);
    keepOpaque(Container, "Container");
    keepOpaque(ScopeLifetime, "Scope");
    this.registry = new Registry(parent?.registry, compile);
    this.#root = new ScopeLifetime(this, undefined, "apart", []);
    this.#lifecycle = new Lifecycle(this.registry, this.#root, startMode, parent && parent.#lifecycle);
    this.#runtime = this.registry.runtime = new ContainerRuntime(this.registry, this.#root, this.#lifecycle);
  }

  /** @internal */
  get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** Whether generated code is wanted. */
  get compile(): boolean {
    return this.registry.compile;
  }

  /** Whether startables are being started at this moment. */
  get starting(): boolean {
    return this.#lifecycle.startup.isRunning;
  }

  /** Every registered component, a parent's included, in registration order. */
  get components(): Component[] {
    return this.registry.components;
  }

  /** Adds a facility, such as `messaging()`. */
  addFacility(facility: Facility): this {
    demand(
      typeof (facility as Partial<Facility> | undefined)?.install === "function",
      "A facility",
      "an object with install(), such as messaging()",
      facility,
    );
    const { name } = facility;
    if (name !== undefined && this.registry.facilities.has(name)) {
      throw new UsageError("DUPLICATE_REGISTRATION", `The ${name} facility has already been added.`);
    }
    this.#installFacility(facility, name ?? facility);
    if (name !== undefined) this.registry.facilities.add(name);
    return this.#changed();
  }

  /** Adds components. Their order matters only among those of one service, and for start-up. */
  register(...registrations: readonly AnyRegistration[]): this {
    this.#add(registrations.map(definitionOf));
    return this;
  }

  /**
   * Swaps the components of a registration's services for it. Unless it has subscriptions of its own, it takes theirs
   * over. Objects that exist keep what they were given.
   */
  replace(registration: AnyRegistration): this {
    this.#root.demandOpen();
    const [definition, replaced] = makeWayFor(definitionOf(registration), this.registry);
    const [added] = this.#add([definition], replaced);
    if (
      definition.name !== undefined &&
      replaced.length === 0 &&
      this.registry.all(definition.services[0]).length > 1
    ) {
      const message = `replace() found nothing named "${definition.name}", so ${added!.label} was only added.`;
      added!.warn("IGNORED_OPTION", message, "Give it the name of the component to replace, or none.");
    }
    return this;
  }

  /** Calls each installer with this container. */
  install(...installers: readonly Installer[]): this {
    for (const installer of installers) demandFunction("An installer", installer);
    for (const installer of installers as ((container: Container) => unknown)[]) {
      const result = installer(this);
      demand(!isThenable(result), "An installer", "synchronous", result);
    }
    return this;
  }

  /** Chooses a service's component on each resolve. `undefined` leaves it to the next selector, or the default. */
  addSelector(
    service: Key,
    select: (candidates: readonly Component[], scope: Resolver) => Component | undefined,
  ): this {
    return this.#addChooser(this.registry.selectors, service, select);
  }

  /** Chooses and orders the components of `all(service)` on each resolve. */
  addFilter(
    service: Key,
    filter: (candidates: readonly Component[], scope: Resolver) => readonly Component[],
  ): this {
    return this.#addChooser(this.registry.filters, service, filter);
  }

  /** Supplies services that have no registration, by convention. */
  addResolver(resolver: ConventionResolver): this {
    demandFunction("A resolver", resolver);
    this.registry.resolvers.push(resolver);
    return this.#changed();
  }

  /** Changes registrations by convention: those made so far, and those to come. */
  addContributor(contributor: Contributor): this {
    demandFunction("A contributor", contributor);
    this.registry.addContributor(contributor);
    this.#lifecycle.startArrivals(this.registry.components.filter((it) => this.registry.includes(it)));
    return this;
  }

  /** Listens to what the container does. */
  on<Event extends keyof ContainerEvents>(
    event: Event,
    listener: (...args: ContainerEvents[Event]) => void,
  ): this {
    demand(EVENTS.includes(event), "A container's event", `one of ${EVENTS.join(", ")}`, event);
    demandFunction("A listener", listener);
    this.registry.events.on(event, listener);
    this.registry.announcesReleases ||= event === "released";
    return this.#changed();
  }

  /** Gets a service. A transient that needs releasing is kept until `release` or `dispose`. */
  resolve<T>(dependency: Dependency<T>): T {
    return this.#root.resolve(dependency);
  }

  /** Gets a service, waiting for its async factories. */
  resolveAsync<T>(dependency: Dependency<T>): Promise<T> {
    return this.#root.resolveAsync(dependency);
  }

  /** Whether anything provides the service. */
  has(service: Key): boolean {
    refuseOtherCopy("This service", service);
    return this.registry.has(service);
  }

  /** Releases a transient or pooled object that was resolved here. For anything else it does nothing. */
  release(resolved: unknown): Promise<void> {
    return this.#root.release(resolved);
  }

  /** Resolves, awaits `work`, then releases, even if `work` throws. */
  use<T, Result>(dependency: Dependency<T>, work: (resolved: T) => Result): Promise<Awaited<Result>> {
    return this.#root.use(dependency, work);
  }

  /** Sets properties of an object that was made elsewhere. `release(target)` releases what they needed. */
  inject<T extends object>(target: T, dependencies: NoInfer<DependenciesFor<Partial<T>>>): T {
    return this.resolve(injected(target, checkedFields(dependencies)));
  }

  /** Begins a scope, giving it the values of services that were declared with `supplied(...)`. */
  createScope(...instances: readonly AnyRegistration[]): Scope {
    return this.#root.createScope(...instances);
  }

  /** Makes a container that sees, and may shadow, this one's components. It is disposed with this one. */
  createChild(options: ContainerOptions = {}): Container {
    this.#root.demandOpen();
    const child = new Container({ compile: this.compile, startMode: this.#lifecycle.mode, ...options }, this);
    for (const [key, hooks] of this.#lifecycle.hooks)
      if (hooks.forChild) child.#installFacility(hooks.forChild(), key);
    return child;
  }

  /** Lists everything that is wrong with the wiring. Nothing is made. */
  validate(): Problem[] {
    return this.#lifecycle.validate();
  }

  /** Plain data about the wiring and the live objects. Nothing is made. */
  describe(): Description {
    const description = describe(this.registry, this.#lifecycle);
    for (const hooks of this.#lifecycle.hooks.values()) hooks.describe?.(description);
    return description;
  }

  /** Checks all the wiring, then makes the async singletons and starts the startables. */
  start(): Promise<void> {
    return this.#lifecycle.start();
  }

  /** Stops the startables, waits for deliveries, and releases everything. Failures are reported together. */
  dispose(): Promise<void> {
    return this.#lifecycle.dispose();
  }

  /** @internal Stops the startables and waits for deliveries, but releases nothing and leaves the bus open. */
  halt(): Promise<void> {
    return this.#lifecycle.halt();
  }

  /** The same as `dispose`, for `await using`. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  /** For facilities: a reusable way to get one component or service. */
  plan<T = unknown>(wanted: Dependency<T> | Component): Plan<T> {
    return wanted instanceof ComponentRecord
      ? new CheckedPlan(this.registry, wanted)
      : this.planFor(wanted as Dependency<T>);
  }

  /** For facilities: opens a lease with a new scope of its own. The container does not track it: close it. */
  lease(tag: unknown, supplied: readonly AnyRegistration[]): Lease {
    return new ScopeLifetime(this, this.#root, "apart", supplied, tag) as Lease;
  }

  /** For facilities: opens a lease that shares the scoped instances of `scope`. Close it. */
  leaseWithin(tag: unknown, scope: Scope): Lease {
    return new Lifetime(scope as ScopeLifetime, "apart", tag) as Lease;
  }

  /** @internal */
  planFor<T>(dependency: Dependency<T>): CheckedPlan<T> {
    let plan = this.#plans.get(dependency);
    if (plan === undefined) {
      demandDependency("What is resolved", dependency);
      this.#plans.set(dependency, (plan = new CheckedPlan(this.registry, dependency)));
    }
    return plan as CheckedPlan<T>;
  }

  #add(definitions: readonly Definition[], replaced?: readonly ComponentRecord[]): ComponentRecord[] {
    this.#root.demandOpen();
    const added: ComponentRecord[] = [];
    try {
      for (const definition of definitions) added.push(this.registry.add(definition, replaced));
    } finally {
      // Those before a duplicate are registered all the same.
      this.#runtime.takeIn(added);
    }
    return added;
  }

  #installFacility(facility: Facility, key: unknown): void {
    this.#root.demandOpen();
    const hooks = facility.install(this);
    if (hooks) this.#lifecycle.hooks.set(key, hooks);
  }

  #addChooser(choosers: Map<Key, Chooser[]>, service: Key, chooser: Chooser): this {
    demandKey("A service", service);
    demandFunction("A selector or filter", chooser);
    append(choosers, service, chooser);
    return this.#changed();
  }

  #changed(): this {
    this.registry.changed();
    this.#lifecycle.startArrivals([]);
    return this;
  }
}
