import { remembered } from "../common/lists.js";
import { runtimeOf } from "./activation/maker.js";
import type { ComponentDescription, Description } from "./description.js";
import type { Problem } from "./errors/errors.js";
import { type Node, isEager, nodeOf } from "./graph/node.js";
import type { Registry } from "./graph/registry.js";
import { dependenciesFirst } from "./graph/walks.js";
import { warningsOf } from "./graph/warnings.js";
import type { Lifecycle } from "./lifecycle/lifecycle.js";
import { Lifetime, entriesOf, leavesOf } from "./lifetime/lifetime.js";
import type { Entry } from "./lifetime/tracked.js";
import type { Component } from "./registration/component.js";

const WAITING_LIMIT = 20;

/** Describes a container's wiring and what it holds, without making anything. */
export function describe(registry: Registry, lifecycle: Lifecycle): Description {
  const problems = lifecycle.validate();
  const missing = new Map<Node, string[]>();
  const nodes = dependenciesFirst(registry.components.map(nodeOf));
  for (const node of nodes) {
    const inherited = node.edges.flatMap(({ to }) => missing.get(to) ?? []);
    missing.set(node, [...new Set([...missingServices(node), ...inherited])].slice(0, WAITING_LIMIT));
  }
  const components = nodes
    .filter(({ component }) => component)
    .sort((a, b) => a.component!.id - b.component!.id);
  const description: Description = {
    components: components.map((node) => describeComponent(node, missing.get(node)!, lifecycle)),
    routes: [],
    problems,
    warnings: components.flatMap(warningsOf),
    tracked: [],
  };
  for (const { component } of components) {
    const reason = lifecycle.whyNotStarted(component!);
    const advice = "Mend that, and call start().";
    if (reason)
      description.warnings.push(
        warning("NOT_STARTED", component!, `${component!.label} has not started: ${reason}.`, advice),
      );
  }
  const { root } = runtimeOf(registry);
  for (const [{ label, lifestyle }, count] of countTracked([root])) {
    description.tracked.push({ component: label, lifestyle, count });
  }
  const started = new Set(lifecycle.startup.started.values());
  const resolved = entriesOf(root).filter(
    (it) => it instanceof Lifetime && it.home === root && !it.component && !started.has(it.value),
  );
  for (const [component, count] of countTracked(resolved)) {
    const message = `${count} of ${component.label}, resolved from the container, not released.`;
    description.warnings.push(
      warning("UNRELEASED", component, message, "Call release(), or resolve with use() or in a scope."),
    );
  }
  return description;
}

function missingServices({ faults }: Node): string[] {
  return faults.flatMap(({ code, subject }) => (code === "MISSING_SERVICE" ? [subject!] : []));
}

function describeComponent(node: Node, waitingFor: string[], { startup }: Lifecycle): ComponentDescription {
  const component = node.component!;
  const { id, label, lifestyle, definition } = component;
  const linked = node.edges.flatMap((edge) =>
    (edge.to.choice ? edge.to.edges : [edge]).map(({ to, service }) => ({
      service,
      component: to.component!.id,
      ...(!isEager(edge) && { deferred: true }),
    })),
  );
  const unlinked = [...missingServices(node), ...node.settings.map((path) => `setting ${path}`)];
  return {
    id,
    name: label,
    kind: definition.kind,
    services: component.services.map(({ name }) => name),
    lifestyle,
    dependencies: [...linked, ...unlinked.map((service) => ({ service }))],
    waitingFor,
    startable: definition.startable !== undefined,
    started: startup.ownerOf(component).started.has(component),
  };
}

function warning(code: string, { id, label }: Component, message: string, advice: string): Problem {
  return { code, message, chain: [label], advice, component: id };
}

function countTracked(entries: readonly Entry[]): Map<Component, number> {
  const counts = new Map<Component, number>();
  for (const entry of leavesOf(entries)) {
    const { component } = entry;
    if (component && (component.lifestyle !== "pooled" || !("instance" in entry)))
      counts.set(component, remembered(counts, component, () => 0) + 1);
  }
  return counts;
}
