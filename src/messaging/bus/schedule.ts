import { demand, demandNumber, demandOptions } from "../../common/arguments.js";
import { captureContext } from "../../common/async-context.js";
import { overdueTurn } from "../../common/event-loop.js";
import { DONE } from "../../common/in-turn.js";
import { fakeClock, startTimer, steadyNow } from "../../common/timers.js";
import type { ScheduleOptions, Scheduled } from "../messages/bus.js";
import { ABANDONED } from "../work/states.js";
import type { Envelope } from "../work/envelope.js";
import type { Work } from "../work/work.js";

/** How often, in milliseconds, the wall clock is compared with the steady one, and by how much they may differ. */
const CLOCK_CHECK = 1000;
const CLOCK_TOLERANCE = 20;

/** The milliseconds until `when`, and its time if it has one. Refuses options that name no moment, or two. */
export function momentOf(when: ScheduleOptions): { delay: number; at: number | undefined } {
  demandOptions("schedule()", when, ["after", "at", "headers"]);
  const { after, at } = when as { after?: number; at?: Date | number };
  demand((after === undefined) !== (at === undefined), "A schedule", "either { after } or { at }", when);
  demandNumber("after", after);
  const time = typeof at === "object" ? Number(at) : at;
  demand(at === undefined || Number.isFinite(time), "at", "a valid date", time);
  return { delay: after ?? Math.max(0, time! - Date.now()), at: time };
}

interface Entry {
  /** The root of the container whose bus will post it. */
  readonly root: Work;
  readonly envelope: Envelope;
  readonly at: number | undefined;
  readonly post: () => void;
  /** When it is due, by the steady clock. */
  due: number;
  stop: () => void;
}

/** The events that are waiting for their time. */
export class Schedule {
  readonly #waiting = new Set<Entry>();
  readonly #dated = new Set<Entry>();
  /** Nothing is due before this, by the steady clock. */
  #earliest = Infinity;
  /** The wall clock less the steady one, when last compared. */
  #offset = 0;
  #stopWatching: (() => void) | undefined;

  add(
    root: Work,
    envelope: Envelope,
    { delay, at }: ReturnType<typeof momentOf>,
    post: () => void,
  ): Scheduled {
    const context = captureContext();
    const entry: Entry = {
      root,
      envelope,
      at,
      post: () => context.runInAsyncScope(post, undefined),
      due: 0,
      stop: () => undefined,
    };
    this.#waiting.add(entry);
    if (at !== undefined && delay > 0) {
      this.#followWallClock();
      this.#dated.add(entry);
      if (!this.#stopWatching) this.#watchWallClock();
    }
    this.#arm(entry, delay);
    return { cancel: () => this.#remove(entry) };
  }

  /** Posts what is due although its timer has not had its turn. */
  postDue(): void {
    if (this.#waiting.size === 0) return;
    this.#followWallClock();
    const now = steadyNow();
    if (now < this.#earliest) return;
    this.#earliest = Infinity;
    for (const entry of [...this.#waiting]) {
      if (entry.due <= now) this.#fire(entry);
      else this.#earliest = Math.min(this.#earliest, entry.due);
    }
  }

  /** Withdraws the events of these containers, and returns them. */
  takeAll(roots: readonly Work[]): Envelope[] {
    const entries = [...this.#waiting].filter((entry) => roots.includes(entry.root) && this.#remove(entry));
    return entries.map(({ envelope }) => envelope);
  }

  #arm(entry: Entry, delay: number): void {
    entry.stop();
    entry.due = delay > 0 ? steadyNow() + delay : Infinity;
    this.#earliest = Math.min(this.#earliest, entry.due);
    if (delay > 0) {
      entry.stop = startTimer(delay, () => {
        const early = entry.at === undefined ? 0 : entry.at - Date.now();
        return early > 0 ? this.#arm(entry, early) : this.#fire(entry);
      });
      return;
    }
    // What is already due is running work, though it can still be cancelled until its sender has returned.
    const work = entry.root.child(entry.envelope, undefined, undefined, ABANDONED);
    work.attach();
    entry.stop = () => void work.end();
    void (overdueTurn() ?? DONE).then(() => (work.aborted ? this.#remove(entry) : this.#fire(entry)));
  }

  #fire(entry: Entry): void {
    if (this.#remove(entry)) entry.post();
  }

  #remove(entry: Entry): boolean {
    entry.stop();
    if (this.#dated.delete(entry) && this.#dated.size === 0) this.#stopWatching = void this.#stopWatching?.();
    return this.#waiting.delete(entry);
  }

  #followWallClock(): void {
    const offset = Date.now() - steadyNow();
    if (Math.abs(offset - this.#offset) < CLOCK_TOLERANCE) return;
    this.#offset = offset;
    for (const entry of this.#dated) this.#arm(entry, Math.max(0, entry.at! - Date.now()));
  }

  #watchWallClock(): void {
    // Fake timers would take long to play a year second by second.
    const farthest = fakeClock()
      ? [...this.#dated].reduce((most, { at }) => Math.max(most, at! - Date.now()), 0)
      : 0;
    this.#stopWatching = startTimer(Math.max(CLOCK_CHECK, farthest / 200), () => {
      this.#watchWallClock();
      this.#followWallClock();
    });
  }
}
