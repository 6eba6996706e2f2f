import type { Progress } from "../../common/in-turn.js";
import { startTimer } from "../../common/timers.js";

/** After the deadline, what is left of a shutdown gets this share of the time again, and at least so many milliseconds. */
const GRACE_SHARE = 1 / 6;
const LEAST_GRACE = 500;

/** The time that one shutdown may take. It notes what it stopped waiting for. */
export class Deadline {
  readonly waitedFor: string[] = [];
  #stage: "on time" | "late" | "over" = "on time";
  #stopTimer: (() => void) | undefined;
  #giveUpStep: ((isFinal: boolean) => void) | undefined;

  constructor(timeout: number, onPassed: () => void) {
    if (timeout === Infinity) return;
    this.#stopTimer = startTimer(timeout, () => {
      this.#stage = "late";
      this.#stopTimer = startTimer(Math.max(LEAST_GRACE, timeout * GRACE_SHARE), () => {
        this.#stage = "over";
        this.#giveUpStep?.(true);
      });
      onPassed();
      this.#giveUpStep?.(false);
    });
  }

  /**
   * Waits for one step, which must not reject, while there is time. A step that `closes` something, or that begins
   * after the deadline, has the grace too. With no `label`, giving it up is reported elsewhere.
   */
  wait(label: string | undefined, step: Progress, closes: boolean): Progress {
    if (!step || !this.#stopTimer) return step;
    return new Promise((resolve) => {
      const giveUp = (isFinal: boolean): void => {
        if (closes && !isFinal) return;
        if (label !== undefined) this.waitedFor.push(label);
        finish();
      };
      const stopTimer = this.#stage === "over" ? startTimer(0, () => giveUp(true)) : undefined;
      const finish = (): void => {
        if (this.#giveUpStep === giveUp) this.#giveUpStep = undefined;
        stopTimer?.();
        resolve();
      };
      this.#giveUpStep = giveUp;
      void step.then(finish);
    });
  }

  end(): void {
    this.#stopTimer?.();
  }
}
