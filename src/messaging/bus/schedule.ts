import { demand, demandNumber, demandOptions } from "../../common/arguments.js";
import { DisposedError } from "../../common/errors.js";
import type { ScheduleOptions, Scheduled } from "../bus.js";
import { startTimer } from "../../common/timers.js";
import { NO_HANDLER } from "../errors.js";
import type { Station } from "../station.js";

/** The milliseconds until `when`. Refuses options that name no moment, or two. */
export function delayUntil(when: ScheduleOptions): number {
  demandOptions("schedule()", when, ["after", "at", "headers"]);
  const { after, at } = when as { after?: number; at?: Date | number };
  demand((after === undefined) !== (at === undefined), "A schedule", "either { after } or { at }", when);
  demandNumber("after", after);
  const time = at instanceof Date ? at.getTime() : at;
  demand(at === undefined || Number.isFinite(time), "at", "a valid date", time);
  return after ?? Math.max(0, time! - Date.now());
}

/** The events that are waiting for their time. */
export class Schedule {
  /** Each event, by the function that stops its timer. */
  readonly #waiting = new Map<() => void, object>();

  constructor(private readonly station: Station) {}

  add(event: object, delay: number, post: () => void): Scheduled {
    const cancel = (): boolean => (stopTimer(), this.#waiting.delete(stopTimer));
    const stopTimer = startTimer(delay, () => cancel() && post());
    this.#waiting.set(stopTimer, event);
    if (this.station.closed) this.close();
    return { cancel };
  }

  /** Hands what is not yet due to `onFailure`. */
  close(): void {
    for (const [stopTimer, message] of [...this.#waiting]) {
      stopTimer();
      if (!this.#waiting.delete(stopTimer)) continue;
      const error = new DisposedError("BUS_CLOSED", "The bus shut down before this scheduled event was due.");
      this.station.report({ message, handler: NO_HANDLER, error });
    }
  }
}
