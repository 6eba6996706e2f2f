import type { Node } from "../graph/node.js";
import { depthFirst, eagerTargets } from "../graph/walks.js";
import { type Getter, collect, whenReady } from "../lifetime/getter.js";
import { getterOf, madeSingleton } from "./maker.js";

/** Beyond this depth, making a graph from the top down might overflow the stack. */
const SAFE_DEPTH = 200;

/** `getter` itself, or for a deep graph one that first makes the shared instances from the bottom up. */
export function safeAtAnyDepth(root: Node, getter: Getter): Getter {
  const next = (node: Node): Node[] =>
    node.choice ? [] : eagerTargets(node).filter((to) => !madeSingleton(to));
  const depths = new Map<Node, number>();
  depthFirst([root], next, {
    leave: (node) =>
      void depths.set(
        node,
        next(node).reduce((most, to) => Math.max(most, depths.get(to)! + 1), 0),
      ),
  });
  if (depths.get(root)! <= SAFE_DEPTH) return getter;
  const shared = [...depths.keys()].filter(({ kind }) => kind === "singleton" || kind === "scoped");
  const getters = shared.map((node) => getterOf({ node }));
  return (lifetime, wait) => whenReady(collect(getters, lifetime, wait), () => getter(lifetime, wait));
}
