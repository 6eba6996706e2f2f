import type { Runner } from "./runners.js";

/** A replica claims ahead about what it gets through in so many milliseconds, up to so many rows. */
const AHEAD = { time: 50, rows: 2000 };

/** Decides how many rows of one queue to claim: enough for large batches when handlers are quick, and no more. */
export class Appetite {
  runners: Runner[] = [];
  isPaused = false;
  /** The rows in hand. */
  rows = 0;
  /** Those of them that are not waiting for another of their key. */
  lanes = 0;
  /** The slots of handlers that were given up, and are still running. */
  lingering = 0;
  /** No ready row was left at or before this id. A lower one may yet commit, so it only ever saves looking. */
  cursor = 0;
  /** Whether there may be ready rows that it has not seen. */
  mayHaveMore = true;
  /** Whether it last asked for much more than can run at once. */
  isAhead = false;
  /** Whether the last row had a key. A claim that is made while such rows run would only park their followers. */
  hasKeys = false;
  #recent = 0;
  #fresh = 0;
  #askedAt = 0;

  get concurrency(): number {
    return this.isPaused ? 0 : Math.max(0, (this.runners[0]?.concurrency ?? 0) - this.lingering);
  }

  get hasSurplus(): boolean {
    return this.lanes > this.concurrency;
  }

  finished(hasRun: boolean): void {
    this.lanes--;
    if (hasRun) this.#fresh++;
  }

  /** How many rows to ask for now. */
  room(mayClaimAhead: boolean): number {
    const now = performance.now();
    const { concurrency } = this;
    this.#recent = this.#recent * Math.exp((this.#askedAt - now) / AHEAD.time) + this.#fresh;
    [this.#askedAt, this.#fresh] = [now, 0];
    // Slow handlers that end together must not look quick.
    const ahead =
      mayClaimAhead && concurrency > 0 ? Math.min(Math.floor(this.#recent) - concurrency, AHEAD.rows) : 0;
    this.isAhead = ahead > concurrency;
    // In two halves, so that the database fetches one while the other runs.
    const most = this.isAhead && !this.hasKeys ? Math.ceil((concurrency + ahead) / 2) : Infinity;
    return Math.max(0, concurrency - this.lanes, Math.min(concurrency + ahead - this.rows, most));
  }
}
