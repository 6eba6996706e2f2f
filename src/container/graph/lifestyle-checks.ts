import { remembered } from "../../common/lists.js";
import { nameOf } from "../../common/names.js";
import { CHAIN_LIMIT, type Problem } from "../errors/errors.js";
import type { Key } from "../registration/keys.js";
import type { Edge, Node } from "./node.js";
import { type Spread, type Trail, spreader } from "./walks.js";

const NO_NEEDS: readonly Key[] = [];

/** Whether its instance belongs to the container itself. */
export function outlivesScopes({ kind, component }: Node): boolean {
  return kind === "singleton" || kind === "pooled" || kind === "custom" || !!component?.definition.startable;
}

/** The nodes that need a scope. `allowed` are the supplied services that a custom lifestyle keeps. */
export function needingScope(spread: Spread, allowed = NO_NEEDS): Trail {
  const isSource = (node: Node): boolean => {
    if (node.kind === "supplied")
      return !allowed.some((service) => node.component!.services.includes(service));
    return node.kind === "scoped" || !!node.choice || needsOf(node).some((need) => !allowed.includes(need));
  };
  return spread(isSource, (user) => !outlivesScopes(user));
}

/** Finds objects that would keep something which lives less long, or which only some callers can give. */
export function lifestyleProblems(nodes: readonly Node[]): Problem[] {
  const spread = spreader(nodes);
  const unchecked = nodes.filter((node) => !node.sound);
  return [
    ...captives(unchecked, spread),
    ...unanchored(nodes, unchecked, spread),
    ...withoutArguments(unchecked, spread),
  ];
}

function captives(nodes: readonly Node[], spread: Spread): Problem[] {
  const trails = new Map<readonly Key[], Trail>();
  return nodes.filter(outlivesScopes).flatMap((node) => {
    const trail = remembered(trails, needsOf(node), () => needingScope(spread, needsOf(node)));
    const kept = node.edges.filter(({ to, mode }) => mode !== "pick" && trail.has(to));
    return [...new Set(kept.map(({ to }) => to))].map((to) => {
      const { chain, end } = followed(node, to, trail);
      const { label, lifestyle } = node.component!;
      const holder = node.kind === "transient" ? "startable" : lifestyle;
      const captive = end ? `${end.component?.lifestyle ?? "selected"} ${end.label!}` : "a scoped service";
      return {
        code: "CAPTIVE_DEPENDENCY",
        message: `${holder[0]!.toUpperCase()}${holder.slice(1)} ${label} would keep ${captive} after its scope ends.`,
        chain,
        advice: `Make ${label} scoped or transient.`,
        component: node.component!.id,
      };
    });
  });
}

function unanchored(all: readonly Node[], nodes: readonly Node[], spread: Spread): Problem[] {
  return [...new Set(all.map(anchorOf))].flatMap((anchor) => {
    if (!anchor) return [];
    const passes = (user: Node, { to }: Edge): boolean => !isShared(to) && !user.component?.is(anchor);
    const trail = spread((node) => anchorOf(node) === anchor, passes);
    const advice = `Put a ${nameOf(anchor)} between them, or change a lifestyle.`;
    return sharedUsers(nodes, trail, "MISSING_ANCHOR", `needs a ${nameOf(anchor)} above it`, advice);
  });
}

function withoutArguments(nodes: readonly Node[], spread: Spread): Problem[] {
  const passes = (_: Node, { to, mode }: Edge): boolean => mode !== "factory" && !isShared(to);
  const trail = spread((node) => node.takesArguments, passes);
  const advice = "Make it transient, and create it through factoryOf(...).";
  return sharedUsers(nodes, trail, "MISSING_ARGUMENTS", "takes a factory's arguments", advice);
}

function sharedUsers(
  nodes: readonly Node[],
  trail: Trail,
  code: string,
  need: string,
  advice: string,
): Problem[] {
  return nodes
    .filter((node) => isShared(node) && trail.has(node))
    .map((node) => {
      const { chain, end } = followed(node, trail.get(node), trail);
      const { id, label, lifestyle } = node.component!;
      const message = `${end?.label ?? "A dependency"} ${need}, which ${lifestyle} ${label} cannot provide.`;
      return { code, message, chain, advice, component: id };
    });
}

/** The chain from `start` along a trail; `end` is absent when the trail is too long to follow. */
function followed(start: Node, next: Node | undefined, trail: Trail): { chain: string[]; end?: Node } {
  const chain = [start.label!];
  let end = start;
  for (; next; next = trail.get(next)) {
    if (chain.length === CHAIN_LIMIT) return { chain: [...chain, "..."] };
    end = next;
    chain.push(trail.get(end) && end.component ? `${end.label!} (${end.component.lifestyle})` : end.label!);
  }
  return { chain, end };
}

function isShared(node: Node): boolean {
  return node.kind === "scoped" || outlivesScopes(node);
}

function needsOf({ component }: Node): readonly Key[] {
  const rule = component?.definition.lifestyle;
  return (rule?.kind === "custom" && rule.custom.needs) || NO_NEEDS;
}

function anchorOf({ component }: Node): Key | undefined {
  const rule = component?.definition.lifestyle;
  return rule?.kind === "bound" ? rule.anchor : undefined;
}
