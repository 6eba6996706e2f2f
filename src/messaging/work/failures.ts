import { type Storage, asyncHooks } from "../../common/async-context.js";
import { CallMark, marksAbove } from "../../common/call-chain.js";
import { type Progress, contained, ignore } from "../../common/in-turn.js";
import { steadyNow } from "../../common/timers.js";
import { type DeliveryFailure, logFailure } from "../messages/errors.js";
import type { Feedback } from "./identity.js";

/** How many failures one call of `onFailure` may lead to before the rest are logged instead. */
const FEEDBACK_LIMIT = 10;
/** So many failures, each within so many milliseconds of the last, may be a loop by way of callbacks. */
const BURST = 32;
const QUIET = 1000;

/** Gives `onFailure` the failures that no caller will get. A parent and its children share one. */
export class Failures {
  /** How many calls of `onFailure` have not finished. While there are any, sends take the general path. */
  running = 0;
  #current: Feedback | undefined;
  /** The calls that returned a promise, by the name of their mark. */
  readonly #pending = new Map<string, { readonly feedback: Feedback; readonly done: Promise<void> }>();

  #burst = 0;
  #latest = 0;
  /** Follows `onFailure` where marks cannot. It slows every promise, so it is on only during a burst. */
  #storage: Storage<Feedback> | undefined;
  #quiet: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly onFailure: (failure: DeliveryFailure) => unknown,
    private readonly watch: (failure: DeliveryFailure) => void,
  ) {}

  /** Set when the code that is running was called by `onFailure`. */
  get feedback(): Feedback | undefined {
    if (this.#current || this.running === 0) return this.#current;
    return marksAbove()
      .map((name) => this.#pending.get(name)?.feedback)
      .find(Boolean);
  }

  /** Calls `onFailure`. If that fails too, both are logged. */
  report(
    failure: DeliveryFailure,
    feedback = this.feedback ?? this.#storage?.getStore() ?? { count: 0 },
  ): void {
    this.watch(failure);
    const storage = this.#storageForBurst();
    if (feedback.count++ > FEEDBACK_LIMIT) return logFailure(failure);
    const [mark, outer] = [new CallMark(), this.#current];
    const call = (): unknown => mark.call(this.onFailure, failure);
    this.running++;
    this.#current = feedback;
    const calling = contained(
      () => (storage ? storage.run(feedback, call) : call()),
      (error) => {
        logFailure(failure);
        logFailure({ ...failure, handler: "onFailure", error });
      },
    );
    this.#current = outer;
    const finish = (): void => void (this.running--, this.#pending.delete(mark.name));
    if (calling) this.#pending.set(mark.name, { feedback, done: calling.then(finish) });
    else finish();
  }

  /** Waits for the calls that are going on now. */
  finished(): Progress {
    if (this.#pending.size === 0) return undefined;
    return Promise.all([...this.#pending.values()].map(({ done }) => done)).then(ignore);
  }

  /** Stops following `onFailure`, and lets go of the timer for that. */
  readonly endBurst = (): void => {
    clearTimeout(this.#quiet);
    this.#storage = void this.#storage?.disable();
    this.#burst = 0;
  };

  #storageForBurst(): Storage<Feedback> | undefined {
    const now = steadyNow();
    if (now - this.#latest >= QUIET) this.endBurst();
    this.#latest = now;
    const hooks = ++this.#burst > BURST && asyncHooks();
    if (!hooks) return undefined;
    clearTimeout(this.#quiet);
    (this.#quiet = setTimeout(this.endBurst, QUIET)).unref();
    return (this.#storage ??= new hooks.AsyncLocalStorage());
  }
}
