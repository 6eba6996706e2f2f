import { fakeClock, steadyNow } from "./timers.js";

/** How many milliseconds a run of promise jobs may keep timers and I/O waiting. */
const LONGEST_RUN = 4;

// Taken at load, so that fake timers, under which no time passes, never hold a turn back.
const defer = /* @__PURE__ */ (() => {
  const { setImmediate, setTimeout } = globalThis as Partial<typeof globalThis>;
  return (setImmediate ?? setTimeout) as (callback: () => void) => unknown;
})();

let turn: Promise<void> | undefined;
let runBegan = 0;

/** Resolves once the event loop has had a turn. */
export function nextTurn(): Promise<void> {
  if (turn) return turn;
  runBegan = steadyNow();
  return (turn = new Promise((resolve) => defer(() => ((turn = undefined), resolve()))));
}

/** For loops that would otherwise never leave the promise queue: the turn to wait for, when one is overdue. */
export function overdueTurn(): Promise<void> | undefined {
  if (fakeClock()) return undefined;
  if (turn !== undefined) return steadyNow() - runBegan > LONGEST_RUN ? turn : undefined;
  void nextTurn();
  return undefined;
}
