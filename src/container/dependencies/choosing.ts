import { demand } from "../../common/arguments.js";
import { didYouMean, nameOf } from "../../common/names.js";
import { ABSENT, suppliedValue } from "../activation/given-objects.js";
import { getterOf, gettersOf, resolverOf, runtimeOf } from "../activation/maker.js";
import { ComponentRecord } from "../graph/component-record.js";
import { linkChoice, wraps } from "../graph/link-service.js";
import { type Link, type Node, nodeOf } from "../graph/node.js";
import { Failure } from "../lifetime/failure.js";
import { type Getter, collect, whenReady } from "../lifetime/getter.js";
import { Lifetime } from "../lifetime/lifetime.js";
import {
  type Dependency,
  type Modifier,
  type ResolvedEach,
  checkedFields,
  demandDependency,
} from "../registration/dependency.js";
import { type Key, demandKey } from "../registration/keys.js";
import type { Owner } from "../registration/owner.js";
import { modifier } from "./modifier.js";

const ABSENCES = ["MISSING_SERVICE", "MISSING_SETTING"];

/** The dependency, or `undefined` when nothing provides it. A provider that is broken is still a problem. */
export function optional<T>(dependency: Dependency<T>): Modifier<T | undefined> {
  demandDependency("optional's argument", dependency);
  return modifier((consumer) => {
    const { edges, faults } = consumer;
    const edgeCount = edges.length;
    const earlier = faults.splice(0);
    const link = consumer.need(dependency);
    const absent = faults.length > 0 && faults.every(({ code }) => ABSENCES.includes(code));
    faults.splice(0, absent ? faults.length : 0, ...earlier);
    if (absent) {
      edges.length = edgeCount;
      return { fixed: [undefined] };
    }
    const { node } = link;
    if (node?.kind !== "supplied") return link;
    const getter = getterOf(link);
    return (lifetime, wait) =>
      suppliedValue(node.component!, lifetime) === ABSENT ? undefined : getter(lifetime, wait);
  });
}

/** Every component of a service in registration order, except the one that asks and its decorators. It may be empty. */
export function all<T>(service: Key<T>): Modifier<T[]> {
  demandKey("all's argument", service);
  return modifier((consumer) => {
    const { registry, component } = consumer;
    const registered = registry.all(service);
    const general =
      registered.length === 0 && "origin" in service && service.origin && registry.derive(service);
    const isComposite = component?.services.includes(service);
    const candidates = (general instanceof ComponentRecord ? [general] : registered).filter(
      (it) => !(isComposite ? wraps(nodeOf(it), consumer) : it === component),
    );
    const each = component ? (getter: Getter) => getter : releasableAlone;
    const choice = linkChoice(consumer, service, candidates, "filters");
    if (!choice) {
      const getters = candidates.map((candidate) =>
        each(getterOf(consumer.needComponent(candidate, nameOf(service)))),
      );
      return (lifetime, wait) => collect(getters, lifetime, wait);
    }
    const getterFor = gettersOf(choice);
    return (lifetime, wait) => {
      const kept = choice.choosers.reduce<readonly ComponentRecord[]>((left, filter) => {
        const result = filter([...left], resolverOf(lifetime));
        if (Array.isArray(result)) return result as ComponentRecord[];
        throw new Failure(
          "BAD_CHOICE",
          `A filter of ${nameOf(service)} must return an array of its candidates.`,
        );
      }, candidates);
      return collect(
        kept.map((candidate) => each(getterFor(candidate))),
        lifetime,
        wait,
      );
    };
  });
}

// After `resolve(all(S))`, releasing one element is as natural as releasing the array.
function releasableAlone(getter: Getter): Getter {
  return (outer, wait) =>
    Object.assign(new Lifetime(outer, "first"), { index: outer.home }).fill(getter, wait);
}

/** The component of a service that was registered with `named(name)`. */
export function named<T>(service: Key<T>, name: string): Modifier<T> {
  demandKey("named's service", service);
  demand(typeof name === "string", "named's name", "a string", name);
  return modifier((consumer) => {
    for (const { catalogue } of consumer.registry.lineage) {
      const found = catalogue.named(service, name);
      if (found) return consumer.needComponent(found, nameOf(service));
    }
    return missingName(consumer, service, name);
  });
}

function missingName(consumer: Node, service: Key, name: string): Link {
  return consumer.fail({
    code: "MISSING_SERVICE",
    subject: `${nameOf(service)}[${name}]`,
    message: `No ${nameOf(service)} is named "${name}".`,
    advice: `Register one with named("${name}").`,
    hint: () =>
      didYouMean(
        name,
        consumer.registry.all(service).flatMap((it) => it.definition.name ?? []),
      ),
  });
}

/** A constant. */
export function value<T>(given: T): Modifier<T> {
  return modifier(({ registry }) => (runtimeOf(registry).ownership.claim(given), { fixed: [given] }));
}

/**
 * An options object with a dependency in each field.
 * @example component(Report, [fields({ mailer: Mailer, title: value("Sales") })])
 */
export function fields<const Fields extends Record<string, Dependency>>(
  dependencies: Fields,
): Modifier<ResolvedEach<Fields>> {
  const entries = checkedFields(dependencies);
  return modifier((consumer) => {
    const getters = entries.map(([, dependency]) => getterOf(consumer.need(dependency)));
    const assemble = (values: unknown): object =>
      Object.fromEntries(entries.map(([field], index) => [field, (values as unknown[])[index]]));
    return (lifetime, wait) => whenReady(collect(getters, lifetime, wait), assemble);
  });
}

/** Whatever owns the component that asks. A facility uses it to bind a service to its holder, as `Bus` is. */
export function currentOwner(): Modifier<Owner> {
  return modifier(() => (lifetime) => lifetime);
}
