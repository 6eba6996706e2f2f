import type { Link, Node } from "../graph/node.js";
import type { Getter } from "../lifetime/getter.js";
import { Modifier } from "../registration/dependency.js";

/** A modifier from the function that links it, which gives a link of the graph's own or else a getter. */
export function modifier<T>(link: (consumer: Node) => Link | Getter): Modifier<T> {
  return new Modifier((consumer: Node): Link => {
    const linked = link(consumer);
    return typeof linked === "function" ? { custom: linked } : linked;
  });
}
