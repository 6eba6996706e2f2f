/** `setTimeout` fires at once for anything longer than this. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Calls `callback` after any number of milliseconds. Returns a function that cancels it. */
export function startTimer(delay: number, callback: () => void): () => void {
  if (delay <= LONGEST_TIMEOUT) return stopTimer.bind(undefined, setTimeout(callback, delay));
  let stop = startTimer(LONGEST_TIMEOUT, () => (stop = startTimer(delay - LONGEST_TIMEOUT, callback)));
  return () => stop();
}

function stopTimer(timer: ReturnType<typeof setTimeout>): void {
  // Node keeps its list for that delay if the last timer in it holds nothing open. Making it again costs more than all the rest.
  (timer as Partial<typeof timer>).unref?.();
  clearTimeout(timer);
}

/** The clock behind fake timers, such as vitest's and Jest's, while they are installed. */
export function fakeClock(): { readonly performance: { now(): number } } | undefined {
  return (setTimeout as { clock?: ReturnType<typeof fakeClock> }).clock;
}

/** Milliseconds by the clock that timers follow, which never jumps. */
export function steadyNow(): number {
  return (fakeClock()?.performance ?? performance).now();
}
