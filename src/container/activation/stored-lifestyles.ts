import { contained, promised } from "../../common/in-turn.js";
import { Failure, failureAt } from "../lifetime/failure.js";
import { type Getter, collect, whenReady } from "../lifetime/getter.js";
import { Lifetime } from "../lifetime/lifetime.js";
import type { ReleaseLog } from "../lifetime/release-log.js";
import { CleanUp } from "../lifetime/tracked.js";
import type { Lifestyle, LifestyleRule, Slot } from "../registration/definition.js";
import { Cell } from "./cell.js";
import { type ComponentState, type Maker, getterOf } from "./maker.js";

/** Owns all the instances of one component, and takes that component's turn when the container is disposed. */
function keeperOf({ runtime, component }: ComponentState): Lifetime {
  return Object.assign(new Lifetime(runtime.root, "shared"), { component, settled: true });
}

/** Lends an idle instance or a new one, and takes it back when the borrower is released. */
export function pooledGetter(maker: Maker, { max, recycle }: LifestyleRule & { kind: "pooled" }): Getter {
  const { state } = maker;
  const { component } = state;
  const { keeper, idle } = (state.store ??= { keeper: keeperOf(state), idle: [] }) as {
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
    return whenReady(cell.get(maker, wait), (instance) => {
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
export function customGetter(maker: Maker, lifestyle: Lifestyle): Getter {
  const { node, state } = maker;
  const picks = node.picks.map(getterOf);
  const { keeper, pick } = (state.store ??= {
    keeper: keeperOf(state),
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
        kept: new Map(node.picks.map((link, index) => [link.node?.component, needs[index]])),
      };
      return cell;
    } catch (error) {
      throw failureAt(error, state.component);
    }
  };
  return (lifetime, wait) =>
    whenReady(collect(picks, lifetime, wait), (needs) => cellFor(needs as unknown[]).get(maker, wait));
}
