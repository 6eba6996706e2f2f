import type { ComponentRecord } from "../graph/component-record.js";
import { type Node, nodeOf } from "../graph/node.js";
import { dependenciesFirst, targets } from "../graph/walks.js";
import type { Entry } from "../lifetime/tracked.js";

/**
 * Relinks a list of shared instances so that users are released before their dependencies, and returns its head.
 * The order of creation is not enough once `lazy` or a factory has reached something newer than its holder.
 */
export function inReleaseOrder(newest: Entry, atRoot: boolean): Entry | undefined {
  const entries: Entry[] = [];
  for (let it: Entry | undefined = newest; it; it = it.before) entries.push(it);
  entries.reverse();
  const nodeFor = (entry: Entry): Node => nodeOf(entry.component as ComponentRecord);
  const next = (node: Node): Node[] => (atRoot || node.kind !== "singleton" ? targets(node) : []);
  const ranks = new Map(dependenciesFirst(entries.map(nodeFor), next).map((node, rank) => [node, rank]));
  entries.sort((a, b) => ranks.get(nodeFor(a))! - ranks.get(nodeFor(b))!);
  entries.forEach((entry, index) => (entry.before = entries[index - 1]));
  return entries.at(-1);
}
