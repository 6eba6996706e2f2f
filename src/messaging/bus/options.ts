import { demand, demandCount, demandFunction, demandOptions } from "../../common/arguments.js";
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
