import { AsyncLocalStorage } from "node:async_hooks";
import { type Facility, Inbox, UsageError } from "../index.js";

/**
 * A facility that lets a singleton send as if it were transient. What goes through its own `Bus` or `emits` is nested in
 * the delivery from whose async context it is sent, or else runs in the scope of the current web request.
 * @example new Container().addFacility(messaging()).addFacility(ambient())
 */
export function ambient(): Facility {
  return {
    name: "ambient",
    install(container) {
      if (!container.has(Inbox))
        throw new UsageError("INVALID_REGISTRATION", "Add messaging() before ambient().");
      // An enabled storage slows every promise, so shutdown turns it off.
      return { drain: container.resolve(Inbox).followContext(new AsyncLocalStorage()) };
    },
  };
}
