import type { Problem } from "../errors/errors.js";
import type { Plan } from "../lifetime/lease.js";

/** The hooks of a facility that follow its container's life. */
export interface LifecycleHooks {
  /** Adds to `validate()`, and so can fail `start()`. */
  validate?(): Problem[];
  /** Called after the startables have started: begin to take in work. */
  start?(): unknown;
  /** Called first at shutdown, and when start-up fails: stop taking in work. */
  stop?(): unknown;
  /** The components that must keep running until `drain` has finished. */
  needs?(): Plan[];
  /** Called at shutdown, before anything is released: finish the work in hand. */
  drain?(): unknown;
  /** @internal Called as a shutdown of `members` begins, or the undoing of a failed start, which is not `final`. */
  windDown?(final: boolean, members: readonly object[]): WindDown | undefined;
}

/** @internal The part in a shutdown of the facility that sets its deadline. */
export interface WindDown {
  /** The milliseconds that the shutdown may take. */
  readonly timeout: number;
  /** Waits for the work in hand, and then takes no more. */
  drain(): Promise<void>;
  /** The deadline has passed: aborts what is left. */
  giveUp(): void;
  /** After the draining: hands over what will not be done. */
  finish(): Promise<void>;
  /** The error for all that was given up, if anything was. */
  errorFor(waitedFor: readonly string[]): Error | undefined;
}
