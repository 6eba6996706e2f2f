import { startTimer, steadyNow } from "../../common/timers.js";

/** A real timer may fire this many milliseconds early by the clock. */
const TIMER_SLACK = 2;

/** Lets at most `count` attempts start in any `per` milliseconds. */
export class RateLimit {
  /** When each of the latest starts leaves the window. Those before `#oldest` have left it. */
  #expiries: number[] = [];
  #oldest = 0;
  #stopTimer: (() => void) | undefined;

  constructor(
    private readonly count: number,
    private readonly per: number,
  ) {}

  /** How many may start now. */
  allowance(now = steadyNow()): number {
    while ((this.#expiries[this.#oldest] ?? Infinity) <= now) this.#oldest++;
    if (this.#oldest * 2 > this.#expiries.length) {
      this.#expiries = this.#expiries.slice(this.#oldest);
      this.#oldest = 0;
    }
    return this.count - (this.#expiries.length - this.#oldest);
  }

  noteStart(): void {
    this.#expiries.push(steadyNow() + this.per);
  }

  /** Calls `wake` when one more may start. */
  whenAllowed(wake: () => void): void {
    const due = this.#expiries[this.#oldest]!;
    this.#stopTimer ??= startTimer(Math.ceil(due - steadyNow()), () => {
      this.#stopTimer = undefined;
      // A timer that is far ahead of the clock is a fake one, and is believed.
      if (due - steadyNow() > TIMER_SLACK) this.allowance(due);
      wake();
    });
  }

  stopWaiting(): void {
    this.#stopTimer?.();
    this.#stopTimer = undefined;
  }
}
