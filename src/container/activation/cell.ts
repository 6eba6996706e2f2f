import { marksAbove } from "../../common/call-chain.js";
import { nextTurn } from "../../common/event-loop.js";
import { type Progress, ignore } from "../../common/in-turn.js";
import type { Node } from "../graph/node.js";
import { eagerTargets, reach } from "../graph/walks.js";
import { Failure, failureAt, notReady } from "../lifetime/failure.js";
import { Pending } from "../lifetime/getter.js";
import { Lifetime, type Place } from "../lifetime/lifetime.js";
import { type Maker, stateOf } from "./maker.js";

/** The lifetime of one instance that several users share. It is made once, however many ask at a time. */
export class Cell extends Lifetime {
  private making: Pending | boolean = false;

  /** `known` if it can still give an instance, or else a new cell: a failed one is tried again. */
  static usable(known: Lifetime | undefined, parent: Lifetime, place: Place): Cell {
    return known === undefined || (known.closed !== false && !known.settled)
      ? new Cell(parent, place)
      : (known as Cell);
  }

  /** Holds the place of an instance that is being made with no cell of its own. */
  static beingMade(parent: Lifetime): Cell {
    return Object.assign(new Cell(parent, "apart"), { making: true });
  }

  get(maker: Maker, wait: boolean): unknown {
    if (this.settled) return this.value;
    if (this.making !== false) return this.joinMaking(maker.node, wait);
    if (this.parent!.isOver) throw Failure.of(this.home.endedError());
    this.component = maker.state.component;
    this.making = true;
    const result = this.fill(maker.make, wait);
    if (wait && result instanceof Pending) this.making = result;
    return result;
  }

  /** Releases the instance, first waiting for it if it is still being made. */
  closeWhenMade(): Progress {
    const close = (): Progress => this.close();
    return !this.settled && this.making instanceof Pending ? this.making.boxed.then(close, ignore) : close();
  }

  private joinMaking(node: Node, wait: boolean): Pending {
    if (wait && this.making instanceof Pending) return new Pending(unlessAwaitedBy(this.making, node));
    const reason = `${node.label!} was asked for while it was being made. Call lazy dependencies after construction.`;
    throw failureAt(
      this.making === true ? new Failure("CYCLE", reason) : notReady(node.component!),
      node.component!,
    );
  }
}

/** Waits for an instance, unless its own async factory or hook is waiting for this, which would never end. */
async function unlessAwaitedBy({ boxed }: Pending, node: Node): Promise<readonly [unknown]> {
  // By then, whoever waits for this has said so.
  const made = await Promise.race([boxed, nextTurn()]);
  if (made) return made;
  const marks = marksAbove();
  const waiter =
    marks.length > 0 &&
    [...reach([node], eagerTargets).keys()].find(({ component }) =>
      marks.includes((component && stateOf(component).making?.name) ?? ""),
    );
  if (!waiter) return boxed;
  const reason = `${waiter.label!} waits, while it is being made, for something that needs ${node.label!}. Post the message, or send it from a start method.`;
  throw failureAt(new Failure("CYCLE", reason), node.component!);
}
