import { demand } from "../../common/arguments.js";
import { UsageError } from "../../common/errors.js";
import { nameOf } from "../../common/names.js";
import { ComponentRecord } from "../graph/component-record.js";
import { ignoredOptions } from "../graph/ignored.js";
import { type Node, nodeOf } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { collect } from "../lifetime/getter.js";
import { type Home, Lifetime } from "../lifetime/lifetime.js";
import type { AnyRegistration } from "../registration/any-registration.js";
import type { Definition } from "../registration/definition.js";
import { type Dependency, Modifier } from "../registration/dependency.js";
import { type Registration, definitionOf } from "../registration/registration.js";
import { assignProperties } from "./construct.js";
import { getterOf, makerOf, runtimeOf } from "./maker.js";
import { connectFields } from "./owned-field.js";

/** Marks a supplied service that its scope was not given. */
export const ABSENT = Symbol();

/** Whether an `instance(...)` has hooks or properties, which must not wait for a resolve that may never come. */
export function needsSettingUp({ kind, isGeneric, onCreate, onDestroy, properties }: Definition): boolean {
  return kind === "instance" && !isGeneric && onCreate.length + onDestroy.length + properties.length > 0;
}

/** Wires the object of an `instance(...)`. What has dependencies, or must be awaited, is left to `start()`. */
export function adoptInstance(component: ComponentRecord): void {
  const { registry, definition, isAsync } = component;
  const { root, ownership } = runtimeOf(registry);
  ownership.claim(definition.source);
  connectFields(definition.source, root, component);
  if (
    needsSettingUp(definition) &&
    definition.properties.length + definition.interceptors.length === 0 &&
    !isAsync
  )
    new Lifetime(root, "first").fillNow(makerOf(nodeOf(component)).get);
}

/** Wires the objects that a new scope was given, and refuses those that were not declared. */
export function adoptSupplied(scope: Home, given: readonly AnyRegistration[], registry: Registry): void {
  const { ownership } = runtimeOf(registry);
  for (const registration of given) {
    const definition = definitionOf(registration);
    const { kind, services, source } = definition;
    if (kind !== "instance")
      demand(false, `What createScope() is given for ${nameOf(services[0])}`, "an instance(...)", kind);
    const declared = declarationOf(definition, registry);
    const ignored = !definition.isBare && ignoredOptions(definition, declared.label, "a scope's value");
    if (ignored) declared.warn(...ignored);
    if (ownership.isContested) ownership.claim(source);
    connectFields(source, scope, declared);
  }
}

/** What was supplied for `component`: kept by a custom lifestyle above, or given to the scope. */
export function suppliedValue(component: ComponentRecord, lifetime: Lifetime): unknown {
  for (let frame = lifetime.frame; frame; frame = frame.outer)
    if (frame.kept?.has(component)) return frame.kept.get(component);
  const { supplied } = lifetime.home;
  for (let index = supplied.length - 1; index >= 0; index--) {
    const { definition } = supplied[index] as Registration;
    if (isValueOf(definition, component)) return definition.source;
  }
  return ABSENT;
}

/** A dependency that gives `target`, once these properties of it are set. */
export function injected<T>(target: T, entries: readonly [string, Dependency][]): Dependency<T> {
  return new Modifier<T>((consumer: Node) => {
    const getters = entries.map(([, dependency]) => getterOf(consumer.need(dependency)));
    const custom = (lifetime: Lifetime): T => {
      assignProperties(target, entries, collect(getters, lifetime, false) as unknown[]);
      return target;
    };
    return { custom };
  });
}

/** Names must agree, unless the service has only one declaration. */
function isValueOf({ services, name }: Definition, { definition, registry }: ComponentRecord): boolean {
  for (const service of services) {
    if (!definition.services.includes(service) && definition.member !== service) continue;
    if (name === definition.name || registry.ranked(service).filter(isSupplied).length < 2) return true;
  }
  return false;
}

function declarationOf(given: Definition, registry: Registry): ComponentRecord {
  for (const service of given.services) {
    const ranked = registry.ranked(service);
    for (const candidate of ranked.length > 0 ? ranked : [registry.derive(service)])
      if (candidate instanceof ComponentRecord && isSupplied(candidate) && isValueOf(given, candidate))
        return candidate;
  }
  const wanted = `supplied(${nameOf(given.services[0])})${given.name === undefined ? "" : `.named("${given.name}")`}`;
  throw new UsageError("INVALID_ARGUMENT", `Register ${wanted} before giving it to a scope.`);
}

function isSupplied({ definition }: ComponentRecord): boolean {
  return definition.kind === "supplied";
}
