import { listed, reasonOf } from "../../common/error-text.js";
import { WirebusError } from "../../common/errors.js";
import { typeName } from "./messages.js";

/** A delivery that failed, or a message that could not be delivered at all. */
export interface DeliveryFailure {
  /** The message. */
  readonly message: object;
  /** A label such as `Welcome.handle`, or `(bus)` when no handler was reached. */
  readonly handler: string;
  /** What was thrown. */
  readonly error: unknown;
}

/** The label of a failure that is no handler's. */
export const NO_HANDLER = "(bus)";

/** One or more subscribers failed. All the others have run. */
export class PublishError extends WirebusError<"PUBLISH_FAILED"> {
  override name = "PublishError";

  constructor(
    /** One for each subscriber that failed, in order. */
    readonly failures: readonly DeliveryFailure[],
  ) {
    const lines = listed(
      failures,
      "failure",
      ({ handler, error }) => `${handler}: ${reasonOf(innermost(error))}`,
    );
    super("PUBLISH_FAILED", `Publishing ${typeName(failures[0]!.message)} ended with ${lines}`, {
      cause: failures[0]!.error,
    });
  }
}

function innermost(error: unknown): unknown {
  while (error instanceof PublishError) error = error.cause;
  return error;
}

/** A request has no handler, or none whose filter accepts it. */
export class NoHandlerError extends WirebusError<"NO_HANDLER"> {
  override name = "NoHandlerError";

  constructor(
    /** The request. */
    readonly request: object,
    advice = `Register one with component(...).handles(${typeName(request)}).withMethod().`,
  ) {
    super("NO_HANDLER", `No handler takes this ${typeName(request)}. ${advice}`);
  }
}

/** One fault in a message. */
export interface ValidationIssue {
  /** What is wrong. */
  readonly message: string;
  /** The keys that lead to the field; empty for the message as a whole. */
  readonly path: readonly PropertyKey[];
}

/** A message was refused before any handler ran. */
export class ValidationError extends WirebusError<"VALIDATION_FAILED"> {
  override name = "ValidationError";

  constructor(
    /** The message. */
    readonly invalid: object,
    /** All of its faults. */
    readonly issues: readonly ValidationIssue[],
  ) {
    const line = ({ path, message }: ValidationIssue): string =>
      (path.length > 0 ? `${path.map(String).join(".")}: ` : "") + message;
    super("VALIDATION_FAILED", `${typeName(invalid)} has ${listed(issues, "fault", line)}`);
  }
}

/** A call or an attempt ran out of time. */
export class TimeoutError extends WirebusError<"TIMEOUT"> {
  override name = "TimeoutError";

  constructor(
    message: object,
    /** The limit, in milliseconds. */
    readonly timeout: number,
  ) {
    super("TIMEOUT", `${typeName(message)} timed out after ${timeout} ms.`);
  }
}

/** Messages were nested too deep, which nearly always means that handlers trigger each other. */
export class LoopError extends WirebusError<"MESSAGE_LOOP"> {
  override name = "LoopError";

  constructor(
    limit: number,
    /** The names of the classes that repeat. */
    readonly cycle: readonly string[],
  ) {
    super(
      "MESSAGE_LOOP",
      `Messages are nested more than ${limit} deep: ${cycle.join(" -> ")}. Break the loop.`,
    );
  }
}

/** A queue had no room, or the dead letters evicted their oldest entry. */
export class CapacityError extends WirebusError<"QUEUE_FULL" | "DEAD_LETTER_EVICTED"> {
  override name = "CapacityError";
}

/** A delivery that was given up. */
export type Unfinished = Omit<DeliveryFailure, "error">;

/** Work was still going on when the time to wait for it ran out. */
export class DrainTimeoutError extends WirebusError<"DRAIN_TIMEOUT"> {
  override name = "DrainTimeoutError";

  constructor(
    timeout: number,
    /** The deliveries that were given up. This is their ending. */
    readonly unfinished: readonly Unfinished[],
    /** What else was given up, such as a `stop` method, or a handler that ran on after its timeout. */
    readonly waitedFor: readonly string[] = [],
  ) {
    const messages = listed(
      unfinished,
      "unfinished message",
      ({ message, handler }) => `${typeName(message)} to ${handler}`,
    );
    const lists = [
      ...(unfinished.length > 0 || waitedFor.length === 0 ? [messages] : []),
      ...(waitedFor.length > 0 ? [listed(waitedFor, "unfinished task", String)] : []),
    ];
    super("DRAIN_TIMEOUT", `Stopped waiting after ${timeout} ms, with ${lists.join("\nand ")}`);
  }
}

/** What `error` stands for: the failures of a publish of `message`, or else itself. */
export function failuresIn(error: unknown, message: object, handler: string): readonly DeliveryFailure[] {
  const isOwn =
    handler === NO_HANDLER && error instanceof PublishError && error.failures[0]?.message === message;
  return isOwn ? error.failures : [{ message, handler, error }];
}

/** Whether a failure only follows from an abort. Shutdown lists what it aborts, and a caller that gave up knows why. */
export function isEcho(error: unknown, reason: unknown): boolean {
  const { name, cause } = Object(error) as Partial<Error>;
  return reason instanceof DrainTimeoutError || error === reason || cause === reason || name === "AbortError";
}

/** Where a failure goes when there is no `onFailure`. */
export function logFailure({ message, handler, error }: DeliveryFailure): void {
  console.error("wirebus: %s failed on %s:", handler, typeName(message), error);
}
