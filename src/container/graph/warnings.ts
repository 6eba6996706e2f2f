import type { Problem } from "../errors/errors.js";
import { isAsyncFunction } from "./component-record.js";
import { ignoredOptions } from "./ignored.js";
import type { Node } from "./node.js";

/** The words for a `factory` that gives a promise. */
export const promiseFromFactory = (label: string): [string, string, string] => [
  "ASYNC_FACTORY",
  `The factory of ${label} gives a promise, so its users get that, and what it gives is never released.`,
  "Use asyncFactory(), unless the promise is the service.",
];

/** What is allowed in one component but is often a mistake: what its registration shows, and what was noticed since. */
export function warningsOf(node: Node): Problem[] {
  const component = node.component!;
  const { label, implementation, definition, lifestyle } = component;
  const { kind, source, dependencies, startable } = definition;
  const found = new Map(component.warnings);
  const warn = (code: string, message: string, advice: string): unknown =>
    found.set(message, { code, advice });

  const seen = new Set<Node | undefined>();
  for (const { node: to } of node.links) {
    if (to && seen.has(to))
      warn(
        "DUPLICATED_DEPENDENCY",
        `${label} depends on ${to.label!} more than once.`,
        "Remove one, unless both are meant.",
      );
    seen.add(to);
  }
  if (implementation && implementation.length > dependencies.length) {
    const message = `${label} has ${implementation.length} parameters and ${dependencies.length} dependencies.`;
    warn("TOO_FEW_DEPENDENCIES", message, "List the rest, unless they are optional.");
  }
  if (kind === "factory" && isAsyncFunction(source as object)) warn(...promiseFromFactory(label));
  if (startable && !["singleton", "scoped", "supplied"].includes(node.kind!)) {
    const message = `${label} is startable and ${lifestyle}: start() starts an instance of its own, and its users get others.`;
    warn("SPARE_STARTABLE", message, `Make ${label} a singleton, or start each instance in onCreate.`);
  }
  const place = definition.isGeneric
    ? "generic(...) itself"
    : kind === "instance" || kind === "supplied"
      ? kind
      : undefined;
  const ignored = place && ignoredOptions(definition, label, place);
  if (ignored) warn(...ignored);
  return [...found].map(([message, { code, advice }]) => ({
    code,
    message,
    chain: [label],
    advice,
    component: component.id,
  }));
}
