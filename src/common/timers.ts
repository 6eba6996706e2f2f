/** `setTimeout` fires at once for anything longer than this. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Calls `callback` after any number of milliseconds. Returns a function that cancels it. */
export function startTimer(delay: number, callback: () => void): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    timer =
      left > LONGEST_TIMEOUT
        ? setTimeout(wait, LONGEST_TIMEOUT, left - LONGEST_TIMEOUT)
        : setTimeout(callback, left);
  };
  wait(delay);
  return () => clearTimeout(timer);
}

/** The clock behind fake timers, such as vitest's and Jest's, while they are installed. */
export function fakeClock(): { readonly performance: { now(): number } } | undefined {
  return (setTimeout as { clock?: ReturnType<typeof fakeClock> }).clock;
}

/** Milliseconds by the clock that timers follow, which never jumps. */
export function steadyNow(): number {
  return (fakeClock()?.performance ?? performance).now();
}
