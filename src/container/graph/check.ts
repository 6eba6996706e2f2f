import { CHAIN_LIMIT, type Problem, shortened } from "../errors/errors.js";
import { lifestyleProblems, outlivesScopes } from "./lifestyle-checks.js";
import type { Node } from "./node.js";
import { type Trail, depthFirst, eagerTargets, reach, targets } from "./walks.js";

const HINTED_FAULTS = 20;

/** Checks what one call to `resolve` needs, skipping the parts that have passed before. */
export function checkFrom(root: Node): Problem[] {
  return check(reach([root], (node) => (node.sound && outlivesScopes(node) ? [] : targets(node))));
}

/** Checks a whole graph. Chains begin at components that nothing depends on. */
export function checkAll(nodes: readonly Node[]): Problem[] {
  const used = new Set([...reach(nodes).keys()].flatMap(targets));
  return check(reach(nodes, targets, reach(nodes.filter((node) => !used.has(node)))));
}

function check(trail: Trail): Problem[] {
  const nodes = [...trail.keys()];
  const problems = [
    ...faults(trail),
    ...cycles(nodes.filter((node) => !node.sound)),
    ...lifestyleProblems(nodes),
  ];
  if (problems.length === 0) for (const node of nodes) node.sound = true;
  return problems;
}

function faults(trail: Trail): Problem[] {
  const problems: Problem[] = [];
  for (const node of trail.keys()) {
    // Reading the edges links the node, which finds its faults.
    void node.edges;
    for (const { code, message, advice, subject, hint } of node.faults) {
      const chain = subject === undefined ? [] : [subject];
      let user: Node | undefined = node;
      for (; user && chain.length < CHAIN_LIMIT; user = trail.get(user))
        if (user.label) chain.unshift(user.label);
      if (user?.label) chain.unshift("...");
      const guess = problems.length < HINTED_FAULTS ? hint?.() : undefined;
      problems.push({ code, message: message + (guess ?? ""), chain, advice, component: node.component?.id });
    }
  }
  return problems;
}

function cycles(nodes: readonly Node[]): Problem[] {
  const problems: Problem[] = [];
  const depths = new Map<Node, number>();
  depthFirst(nodes, (node) => new Set(eagerTargets(node).filter((to) => !to.sound)), {
    enter: (node) => void depths.set(node, depths.size),
    leave: (node) => void depths.delete(node),
    meet(to, path) {
      const depth = depths.get(to);
      if (depth === undefined) return;
      const skipped = Math.max(depth + CHAIN_LIMIT, path.length - CHAIN_LIMIT);
      const ring = [...path.slice(depth, depth + CHAIN_LIMIT), ...path.slice(skipped), to];
      problems.push({
        code: "CYCLE",
        message: `${to.label!} depends on itself.`,
        chain: shortened(ring.map((node) => node.label!)),
        advice: "Remove one of these dependencies, or make it lazy(...).",
        component: to.component?.id,
      });
    },
  });
  return problems;
}
