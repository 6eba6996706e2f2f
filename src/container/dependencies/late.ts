import { ResolutionError } from "../errors/errors.js";
import type { Link, Node } from "../graph/node.js";
import { reach } from "../graph/walks.js";
import { Lifetime, type Place } from "../lifetime/lifetime.js";

/** A constructor may use `lazy` or a factory to make its own kind, as for a tree, but not deeper than this. */
const MOST_NESTED = 256;

/** A lifetime for what `holder` makes after its own construction, up to the end of its release. */
export function openLate(holder: Lifetime, place: Place): Lifetime {
  if (holder.isOver) throw holder.home.endedError();
  return new Lifetime(holder, place);
}

/** Runs the calls of one `lazy` or factory of `consumer`, and names the cycle if they nest without end. */
export function cycleGuard(consumer: Node, { node }: Link): (make: () => unknown) => unknown {
  let depth = 0;
  let cycle: ResolutionError | undefined;
  const named = (): ResolutionError => {
    const [trail, chain] = [reach(node ? [node] : []), [consumer.label!]];
    for (let link = trail.get(consumer); link; link = trail.get(link)) chain.unshift(link.label!);
    const reason = `${consumer.label!} was asked for while it was being made. Call lazy dependencies after construction.`;
    return new ResolutionError("CYCLE", reason, [consumer.label!, ...chain], []);
  };
  return (make) => {
    try {
      if (++depth > MOST_NESTED) throw (cycle = named());
      return make();
    } catch (error) {
      // A long cycle fills the stack before it reaches the limit. Either way the levels between say nothing more.
      throw cycle ?? (depth === 2 && isOverflow(error) ? (cycle = named()) : error);
    } finally {
      if (--depth === 0) cycle = undefined;
    }
  };
}

function isOverflow(error: unknown): boolean {
  while (error instanceof ResolutionError) error = error.cause;
  return error instanceof RangeError && error.message.includes("call stack");
}
