import { contained, promised } from "../../common/in-turn.js";
import type { Node } from "../graph/node.js";
import type { Lifestyle, LifestyleRule, Slot } from "../registration/definition.js";
import { Cell } from "./cell.js";
import { Failure, failureAt } from "./failure.js";
import { type Getter, collect, whenReady } from "./getter.js";
import { Lifetime } from "./lifetime.js";
import type { ReleaseLog } from "./release-log.js";
import { CleanUp } from "./tracked.js";

/** Owns all the instances of one component, and takes that component's turn when the container is disposed. */
function keeperOf({ registry, component }: Node): Lifetime {
  return Object.assign(new Lifetime(registry.root, "shared"), { component, settled: true });
}

/** Lends an idle instance or a new one, and takes it back when the borrower is released. */
export function pooledGetter(node: Node, { max, recycle }: LifestyleRule & { kind: "pooled" }): Getter {
  const component = node.component!;
  const { keeper, idle } = (component.store ??= { keeper: keeperOf(node), idle: [] }) as {
    keeper: Lifetime;
    idle: Cell[];
  };

  const takeBack = (cell: Cell, log: ReleaseLog): unknown => {
    const isWanted = (): boolean => idle.length < max && !keeper.ended;
    const known = log.count;
    const keepOrRelease = (): unknown =>
      isWanted() && log.count === known ? idle.push(cell) : cell.end(log);
    const recycling = contained(
      () => isWanted() && recycle?.(cell.value as never),
      (error) => log.add(error, component.label),
    );
    return recycling ? recycling.then(keepOrRelease) : keepOrRelease();
  };

  return (lifetime, wait) => {
    const cell = idle.pop() ?? new Cell(keeper, "late");
    return whenReady(cell.get(node, wait), (instance) => {
      lifetime.add(new CleanUp((log) => takeBack(cell, log), component));
      return instance;
    });
  };
}

class CellSlot implements Slot {
  cell: Cell | undefined;

  release(): Promise<void> {
    const { cell } = this;
    this.cell = undefined;
    return promised(() => cell?.closeWhenMade());
  }
}

/** Asks a user's lifestyle for a slot, and fills the slot if it is empty. */
export function customGetter(node: Node, lifestyle: Lifestyle): Getter {
  const { keeper, pick } = (node.component!.store ??= {
    keeper: keeperOf(node),
    pick: lifestyle.attach(() => new CellSlot()),
  }) as { keeper: Lifetime; pick: (...needs: unknown[]) => unknown };

  const cellFor = (needs: unknown[]): Cell => {
    try {
      const slot = pick(...needs);
      if (!(slot instanceof CellSlot)) {
        throw new Failure(
          "BAD_CHOICE",
          `The lifestyle "${lifestyle.name}" must return a slot from newSlot().`,
        );
      }
      const cell = (slot.cell = Cell.usable(slot.cell, keeper, "late"));
      cell.frame ??= {
        kept: new Map(node.picks.map((getter, index) => [getter.node?.component, needs[index]])),
      };
      return cell;
    } catch (error) {
      throw failureAt(error, node);
    }
  };
  return (lifetime, wait) =>
    whenReady(collect(node.picks, lifetime, wait), (needs) => cellFor(needs as unknown[]).get(node, wait));
}
