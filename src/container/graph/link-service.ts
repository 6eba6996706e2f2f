import { didYouMean, nameOf } from "../../common/names.js";
import { demandDependency } from "../registration/dependency.js";
import { type Key, facilityOf } from "../registration/keys.js";
import { ComponentRecord } from "./component-record.js";
import type { Choice, Link, Node } from "./node.js";
import type { Registry } from "./registry.js";

/** Links `consumer` to the component that wins `service`, or to a choice among them. */
export function linkService(consumer: Node, service: Key): Link {
  const { registry } = consumer;
  const name = nameOf(service);
  const candidates = candidatesFor(consumer, service);
  const [winner] = candidates;
  if (!winner) {
    const derived = registry.derive(service, consumer.component);
    if (derived instanceof ComponentRecord) {
      if (derived !== consumer.component) return consumer.needComponent(derived, name);
    } else if (derived !== undefined && derived !== service) {
      demandDependency("What a resolver returns", derived);
      return consumer.need(derived);
    }
    const facility = facilityOf(service);
    return consumer.fail({
      code: "MISSING_SERVICE",
      subject: name,
      message: `${name} ${consumer.component?.services.includes(service) ? "has no other component" : "is not registered"}.`,
      advice: facility
        ? `Call container.addFacility(${facility}()).`
        : `Register one with component(...).as(${name}), or depend on optional(${name}).`,
      hint: () => lookAlike(registry, service),
    });
  }
  const choice = linkChoice(consumer, service, candidates, "selectors");
  if (choice) return { choice };
  const link = consumer.needComponent(winner, name);
  if (consumer.component?.services.includes(service)) consumer.inner = link.node;
  return link;
}

/** Links every candidate of a service that has a selector or a filter; `undefined` if it has neither. */
export function linkChoice(
  consumer: Node,
  service: Key,
  candidates: readonly ComponentRecord[],
  kind: "selectors" | "filters",
): Choice | undefined {
  const { lineage } = consumer.registry;
  if (!lineage.some(({ selectors, filters }) => selectors.has(service) || filters.has(service)))
    return undefined;
  const name = nameOf(service);
  const node = consumer.choose(name);
  return {
    service: name,
    choosers: lineage.flatMap((registry) => registry[kind].get(service) ?? []),
    candidates: new Map(candidates.map((it) => [it, node.needComponent(it, name)])),
  };
}

/** Whether `outer` is `inner`, or a decorator that wraps it at any remove. */
export function wraps(outer: Node, inner: Node): boolean {
  const seen = new Set<Node>();
  // Reading the edges links a node.
  for (let node: Node | undefined = outer; node && !seen.has(node); node = (void node.edges, node.inner)) {
    if (node === inner) return true;
    seen.add(node);
  }
  return false;
}

/** The components that may serve `consumer`, best first. A decorator gets those behind it. */
function candidatesFor({ registry, component, mode }: Node, service: Key): readonly ComponentRecord[] {
  const ranked = registry.ranked(service);
  if (!component?.services.includes(service)) return ranked;
  const position = ranked.indexOf(component);
  const behind = ranked.slice(position + 1);
  if (behind.length > 0) return behind;
  // A decorator that was registered last wraps one before it, but no decorator: that would be a cycle.
  const before = ranked.filter(
    (other) => other !== component && !other.definition.dependencies.includes(service),
  );
  // With nothing to wrap, lazy(Self) and factoryOf(Self) mean what they say.
  return before.length > 0 || mode === "eager" ? before : [component];
}

function lookAlike({ components }: Registry, service: Key): string {
  const name = nameOf(service);
  const subclass = components.find((it) => it.is(service) && !it.services.includes(service));
  if (subclass) return ` ${subclass.label} extends it: is .as(${name}) missing?`;
  const names = components.flatMap((it) => it.services.filter((key) => key !== service).map(nameOf));
  if (names.includes(name)) return " Another key has this name: keys match by identity, so share one.";
  return didYouMean(name, names);
}
