import { CallMark } from "../../common/call-chain.js";
import { type Progress, inTurn } from "../../common/in-turn.js";
import { isObject } from "../../common/names.js";
import { type ComponentRecord, isAsyncFunction } from "../graph/component-record.js";
import { promiseFromFactory } from "../graph/warnings.js";
import { failureAt, notReady } from "../lifetime/failure.js";
import { type Getter, Pending, collect, whenReady } from "../lifetime/getter.js";
import { Lifetime } from "../lifetime/lifetime.js";
import { Tracked, disposerOf } from "../lifetime/tracked.js";
import type { Interceptor } from "../registration/definition.js";
import type { Registration } from "../registration/registration.js";
import { intercepted } from "./interception.js";
import { type ComponentState, type Maker, getterOf } from "./maker.js";
import { connectFields, connectNewFields, ownedFields } from "./owned-field.js";
import { withinReach } from "./ownership.js";

type Constructor = new (...args: unknown[]) => object;
type Make = (...args: unknown[]) => unknown;

/** The general way to make one instance: every other way must behave as this does. */
export function constructorFor({ node, state }: Maker): Getter {
  const { component } = state;
  const { isAsync } = component;
  const getters = node.links.map(getterOf);
  const fail = (error: unknown): never => {
    throw failureAt(error, component);
  };
  const make: Getter = (lifetime, wait) => {
    try {
      if (isAsync && !wait) throw notReady(component);
      const made = whenReady(collect(getters, lifetime, wait), (ready) =>
        build(state, ready as unknown[], lifetime),
      );
      return wait && made instanceof Pending ? made.recover(fail) : made;
    } catch (error) {
      return fail(error);
    }
  };
  return isAnchor(component) ? anchored(component, make) : make;
}

/** Whether some component is bound to this one. */
export function isAnchor(component: ComponentRecord): boolean {
  return component.registry.lineage.some(({ anchors }) =>
    [...anchors].some((anchor) => component.is(anchor)),
  );
}

/** Sets the properties whose dependencies gave something. */
export function assignProperties(
  target: unknown,
  entries: readonly [string, unknown][],
  values: readonly unknown[],
): void {
  entries.forEach(([property], index) => {
    if (values[index] !== undefined) (target as Record<string, unknown>)[property] = values[index];
  });
}

function anchored(component: ComponentRecord, make: Getter): Getter {
  return (outer, wait) => {
    const lifetime = new Lifetime(outer, "late");
    lifetime.frame = { outer: outer.frame, anchor: { component, lifetime, cells: new Map() } };
    return lifetime.fill(make, wait);
  };
}

function build(state: ComponentState, values: unknown[], lifetime: Lifetime): unknown {
  const { component } = state;
  const { kind, source, dependencies, external } = component.definition;
  const args = values.length === dependencies.length ? values : values.slice(0, dependencies.length);
  const unconnected = ownedFields.loose;
  if (kind === "class") {
    const instance = new (source as Constructor)(...args);
    const isOwn = Object.getPrototypeOf(instance) === (source as Constructor).prototype;
    state.isIrregular ||= !isOwn;
    track(state, instance, lifetime, isOwn ? undefined : args);
    connectNewFields(instance, lifetime, component, ownedFields.loose - unconnected);
    return prepare(state, instance, lifetime, values);
  }
  // A factory that has only given what needs no disposal is spared the look at what it could have borrowed.
  const borrowable = external || state.givesDisposables === false ? args : withinReach(args);
  const finish = (instance: unknown): unknown => {
    track(state, instance, lifetime, borrowable);
    connectFields(instance, lifetime, component);
    return prepare(state, instance, lifetime, values);
  };
  if (kind === "instance") return finish(source);
  if (kind === "asyncFactory") return Pending.of(marked(state, () => (source as Make)(...args))).map(finish);
  const made = (source as Make)(...args);
  // A constructor around this factory must not take its product's fields for its own.
  ownedFields.loose = unconnected;
  if (made instanceof Promise) component.warn(...promiseFromFactory(component.label));
  return finish(made);
}

function marked(state: ComponentState, make: () => unknown): Promise<unknown> {
  return (state.making ??= new CallMark()).call(make, undefined) as Promise<unknown>;
}

/** Only its maker disposes an object. `borrowable` is given when `instance` may not be new. */
function track(
  state: ComponentState,
  instance: unknown,
  lifetime: Lifetime,
  borrowable: readonly unknown[] | undefined,
): void {
  const { definition, registry } = state.component;
  const { ownership } = state.runtime;
  const lifestyle = definition.lifestyle.kind;
  const isSupplied = (): boolean =>
    lifetime.home.supplied.some((it) => (it as Registration).definition.source === instance);
  const isOthers =
    definition.external ||
    (borrowable && (ownership.isClaimed(instance) || borrowable.includes(instance) || isSupplied()));
  const disposer = isOthers ? undefined : disposerOf(instance, () => (state.isIrregular = true));
  if (!isOthers) state.givesDisposables ||= disposer !== undefined;
  if ((disposer ?? definition.external) && (ownership.isContested || lifestyle === "singleton"))
    ownership.claim(instance);
  const announced = lifestyle === "singleton" || (lifestyle !== "transient" && registry.announcesReleases);
  if (disposer || announced || definition.onDestroy.length > 0)
    lifetime.add(new Tracked(instance, state, disposer));
}

/** Sets properties, runs hooks and adds interceptors. Returns what users get. */
function prepare(state: ComponentState, instance: unknown, lifetime: Lifetime, values: unknown[]): unknown {
  const { component } = state;
  const { dependencies, properties, interceptors, onCreate } = component.definition;
  if (properties.length > 0) assignProperties(instance, properties, values.slice(dependencies.length));
  const hooks: Progress = inTurn(onCreate, (hook) => {
    const call = (): unknown => hook(instance as never, lifetime, component);
    if (isAsyncFunction(hook)) return marked(state, call);
    if (call() instanceof Promise)
      component.warn(
        "UNAWAITED_HOOK",
        `An onCreate hook of ${component.label} gives a promise, which nothing waits for.`,
        "Declare the hook async, unless that is meant.",
      );
    return undefined;
  });
  const expose = (): unknown => {
    component.registry.events.emit("created", instance, component);
    if (interceptors.length === 0) return instance;
    if (!isObject(instance)) {
      component.warn(
        "IGNORED_OPTION",
        `${component.label} is no object or function, so it cannot be intercepted.`,
        "Remove interceptedBy().",
      );
      return instance;
    }
    const wrapped = intercepted(instance, values.slice(-interceptors.length) as Interceptor[]);
    state.runtime.ownership.claim(wrapped);
    return wrapped;
  };
  return hooks ? Pending.of(hooks).map(expose) : expose();
}
