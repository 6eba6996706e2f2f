import { demand, demandCount, demandFunction, demandNumber, demandOptions } from "../../common/arguments.js";
import { isObject } from "../../common/names.js";
import type { PublishOptions } from "../messages/bus.js";
import type { DeliveryFailure } from "../messages/errors.js";
import { type QueueOptions, checkQueueOptions } from "../subscriptions/queue-options.js";

/** What `messaging(...)` takes. */
export interface MessagingOptions {
  /** Gets each failure that no caller is waiting for. By default they go to `console.error`. */
  readonly onFailure?: ((failure: DeliveryFailure) => unknown) | undefined;
  /** Gets each event that no subscriber took. */
  readonly onUnhandled?: ((event: object) => unknown) | undefined;
  /** The queues that subscriptions may name. */
  readonly queues?: Readonly<Record<string, QueueOptions>> | undefined;
  /** How many milliseconds shutdown, or a scope, waits for deliveries. The default is 30,000. */
  readonly drainTimeout?: number | undefined;
  /** How many dead letters are kept. The default is 1,000. */
  readonly deadLetterCapacity?: number | undefined;
  /** How deep messages may be nested before they are refused as a loop. The default is 256. */
  readonly maxDepth?: number | undefined;
}

/** Refuses options that make no sense. */
export function checkMessagingOptions(options: MessagingOptions): void {
  demandOptions("messaging()", options, [
    "onFailure",
    "onUnhandled",
    "queues",
    "drainTimeout",
    "deadLetterCapacity",
    "maxDepth",
  ]);
  const {
    onFailure,
    onUnhandled,
    queues = {},
    drainTimeout = 0,
    deadLetterCapacity = 1,
    maxDepth = 0,
  } = options;
  if (onFailure !== undefined) demandFunction("onFailure", onFailure);
  if (onUnhandled !== undefined) demandFunction("onUnhandled", onUnhandled);
  demand(
    typeof drainTimeout === "number" && drainTimeout >= 0,
    "drainTimeout",
    "a number from 0 up",
    drainTimeout,
  );
  demandCount("deadLetterCapacity", deadLetterCapacity);
  demandCount("maxDepth", maxDepth, 0);
  for (const [name, limits] of Object.entries(queues)) checkQueueOptions(name, limits);
}

/** The same for the options of one message. It allocates nothing for those that are in order. */
export function checkSendOptions(options: PublishOptions, isEvent: boolean): void {
  let isKnown = typeof options === "object" && (options as unknown) !== null;
  for (const key in options) isKnown &&= key === "signal" || key === "timeout" || key === "headers";
  if (!isKnown)
    demandOptions("A message", options, [
      "signal",
      "timeout",
      "headers",
      ...(isEvent ? ["parallel", "id"] : []),
    ]);
  const { signal, timeout, headers, parallel, id } = options;
  if (timeout !== undefined && !(Number.isFinite(timeout) && timeout >= 0)) demandNumber("timeout", timeout);
  if (signal !== undefined && typeof (signal as Partial<AbortSignal> | null)?.addEventListener !== "function")
    demand(false, "signal", "an AbortSignal", signal);
  if (headers !== undefined && !isObject(headers)) demand(false, "headers", "an object", headers);
  if (parallel !== undefined) demand(typeof parallel === "boolean", "parallel", "true or false", parallel);
  if (id !== undefined)
    demand(
      typeof id === "string" && id !== "" && id.length <= 200,
      "id",
      "a string of 1 to 200 characters",
      id,
    );
}
