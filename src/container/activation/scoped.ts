import type { ComponentRecord } from "../graph/component-record.js";
import type { Link } from "../graph/node.js";
import { Failure, failureAt } from "../lifetime/failure.js";
import type { Getter } from "../lifetime/getter.js";
import type { Home } from "../lifetime/lifetime.js";
import { Tracked } from "../lifetime/tracked.js";
import { Cell } from "./cell.js";
import type { Maker } from "./maker.js";
import { fixedValue, specialised } from "./specialise.js";

/** A scope begins with room for this many instances, which saves most scopes from growing. */
const FIRST_SLOTS = 4;

/** Gives one instance for each scope, kept in a cell with whatever was made for it. */
export function scopedGetter(maker: Maker): Getter {
  const { component } = maker.state;
  const slot = (maker.state.slot ??= component.registry.family.slots++);
  return ({ home }, wait) => {
    const cells = cellsOf(home, component);
    const known = cells[slot];
    if (known instanceof Tracked) return known.instance;
    return (cells[slot] = Cell.usable(known, home, "shared")).get(maker, wait);
  };
}

/** The same without a cell, if it is a plain class that needs only what others own. It must have been made once. */
export function cellFreeGetter(maker: Maker): Getter | undefined {
  const isBorrowed = (link: Link): boolean =>
    !!fixedValue(link) || link.node?.kind === "scoped" || link.node?.kind === "supplied";
  const { component, runtime } = maker.state;
  const make = maker.node.links.every(isBorrowed) ? specialised(maker, true) : undefined;
  if (!make) return undefined;
  const slot = maker.state.slot!;
  const inCell = scopedGetter(maker);
  const beingMade = Cell.beingMade(runtime.root);
  return (lifetime, wait) => {
    const { home } = lifetime;
    const cells = cellsOf(home, component);
    if (cells[slot] !== undefined || home.ended) return inCell(lifetime, wait);
    cells[slot] = beingMade;
    let tracked: Tracked;
    try {
      tracked = make(home, false) as Tracked;
    } finally {
      cells[slot] = undefined;
    }

    if (home.released) return releaseAndRefuse(tracked, home, wait);
    if (tracked.disposer !== undefined) home.share(tracked);
    cells[slot] = tracked;
    return tracked.instance;
  };
}

/** The failure of a scoped or supplied component that is resolved with no scope. */
export function needsScope(component: ComponentRecord): Failure {
  const reason = `${component.label} is ${component.lifestyle}, and there is no scope. Resolve it from container.createScope().`;
  return failureAt(new Failure("NEEDS_SCOPE", reason), component);
}

function cellsOf(home: Home, component: ComponentRecord): (Cell | Tracked | undefined)[] {
  if (home.parent === undefined) throw needsScope(component);
  return (home.cells ??= new Array<undefined>(FIRST_SLOTS)) as (Cell | Tracked | undefined)[];
}

// A constructor ended the scope. A cell in an ended scope releases what it is filled with, and fails.
function releaseAndRefuse(tracked: Tracked, home: Home, wait: boolean): unknown {
  return new Cell(home, "shared").fill((cell) => cell.add(tracked), wait);
}
