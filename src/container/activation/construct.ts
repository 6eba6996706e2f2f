import { CallMark } from "../../common/call-chain.js";
import { type Progress, inTurn } from "../../common/in-turn.js";
import { type ComponentRecord, isAsyncFunction } from "../graph/component-record.js";
import type { Node } from "../graph/node.js";
import type { Interceptor } from "../registration/definition.js";
import { failureAt, notReady } from "./failure.js";
import { type Getter, Pending, collect, whenReady } from "./getter.js";
import { intercepted } from "./interception.js";
import { Lifetime } from "./lifetime.js";
import { connectFields, ownedFields } from "./owned-field.js";
import { Tracked, disposerOf } from "./tracked.js";

type Constructor = new (...args: unknown[]) => object;
type Make = (...args: unknown[]) => unknown;

/** The general way to make one instance: every other way must behave as this does. */
export function constructorFor(node: Node): Getter {
  const component = node.component!;
  const { isAsync } = component;
  const fail = (error: unknown): never => {
    throw failureAt(error, node);
  };
  const make: Getter = (lifetime, wait) => {
    try {
      if (isAsync && !wait) throw notReady(node);
      const values = collect(node.getters, lifetime, wait);
      const made = whenReady(values, (ready) => build(component, ready as unknown[], lifetime));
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

/** Adds a new instance of a class to `lifetime` if it can be disposed. */
export function trackIfDisposable(instance: unknown, component: ComponentRecord, lifetime: Lifetime): void {
  const disposer = disposerOf(instance);
  if (disposer) lifetime.add(new Tracked(instance, component, disposer));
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

function build(component: ComponentRecord, values: unknown[], lifetime: Lifetime): unknown {
  const { kind, source, dependencies } = component.definition;
  const args = values.length === dependencies.length ? values : values.slice(0, dependencies.length);
  const finish = (instance: unknown, mayHaveFields = true): unknown => {
    track(instance, component, lifetime, args);
    if (mayHaveFields) connectFields(instance, lifetime, component);
    return prepare(instance, component, lifetime, values);
  };
  if (kind === "instance") return finish(source);
  if (kind === "factory") return finish((source as Make)(...args));
  if (kind === "asyncFactory")
    return Pending.of(marked(component, () => (source as Make)(...args))).map(finish);
  const fieldsBefore = ownedFields.made;
  const instance = new (source as Constructor)(...args);
  return finish(instance, ownedFields.made !== fieldsBefore);
}

function marked(component: ComponentRecord, make: () => unknown): Promise<unknown> {
  return (component.making ??= new CallMark()).call(make, undefined) as Promise<unknown>;
}

function track(instance: unknown, component: ComponentRecord, lifetime: Lifetime, args: unknown[]): void {
  const { definition, registry } = component;
  const { claimed } = registry.family;
  const lifestyle = definition.lifestyle.kind;
  let disposer = disposerOf(instance);
  if (disposer && (definition.kind !== "class" || lifestyle === "singleton")) {
    // A factory may return an object that already has an owner; only that owner disposes it.
    if (args.includes(instance) || claimed.has(instance as object)) disposer = undefined;
    else if (!definition.external || lifestyle === "singleton") claimed.add(instance as object);
  }
  if (definition.external) disposer = undefined;
  const announced = lifestyle === "singleton" || (lifestyle !== "transient" && registry.announcesReleases);
  if (disposer || announced || definition.onDestroy.length > 0)
    lifetime.add(new Tracked(instance, component, disposer));
}

/** Sets properties, runs hooks and adds interceptors. Returns what users get. */
function prepare(
  instance: unknown,
  component: ComponentRecord,
  lifetime: Lifetime,
  values: unknown[],
): unknown {
  const { dependencies, properties, interceptors, onCreate } = component.definition;
  if (properties.length > 0) assignProperties(instance, properties, values.slice(dependencies.length));
  const hooks: Progress = inTurn(onCreate, (hook) => {
    const call = (): unknown => hook(instance as never, lifetime, component);
    return isAsyncFunction(hook) ? marked(component, call) : void call();
  });
  const expose = (): unknown => {
    component.registry.events.emit("created", instance, component);
    if (interceptors.length === 0 || Object(instance) !== instance) return instance;
    return intercepted(instance as object, values.slice(-interceptors.length) as Interceptor[]);
  };
  return hooks ? Pending.of(hooks).map(expose) : expose();
}
