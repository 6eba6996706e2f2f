// The types by which transports and tools meet the bus.
import type { AnyRegistration } from "../../container/index.js";
import type { MessageIdentity } from "../messages/bus.js";
import type { DeliveryFailure } from "../messages/errors.js";

/** Hears what a bus does. What it throws is logged. */
export interface BusWatcher {
  /** A message was sent. While a watcher has this method, every route takes the general path. */
  sent?(message: object): void;
  /** A failure is about to go to `onFailure`. */
  failed?(failure: DeliveryFailure): void;
  /** A function subscribed or unsubscribed. */
  subscriptionsChanged?(): void;
}

/** What is known of a message that comes from outside the process. */
export interface Arrival extends Partial<MessageIdentity> {
  /** How many messages it is nested in. */
  readonly depth?: number;
  /** Which attempt this is, from 1. */
  readonly attempt?: number;
  /** Aborts a request. For an event, withdraws it if it is still waiting on its queue. */
  readonly signal?: AbortSignal;
  /** The `instance(...)` values that its scope is given. */
  readonly supplied?: readonly AnyRegistration[];
}

/** How one attempt at a delivery from a transport went. */
export type Verdict =
  /** `declined` by its filter; `withdrawn` because it was aborted, or its subscription is gone. */
  | { readonly is: "handled" | "declined" | "withdrawn" }
  | { readonly is: "retry"; readonly error: unknown; readonly delay: number }
  | { readonly is: "dead"; readonly error: unknown };

/** One subscribed method or function, as a transport sees it. */
export interface Endpoint {
  /** Such as `Welcome.handle`. */
  readonly label: string;
  /** From `durableName()`, or else the label. A function has none. */
  readonly durableName: string | undefined;
  /** The id of its component. A function has none. */
  readonly component: number | undefined;
  /** The concurrency of its queue, if it has one. */
  readonly concurrency: number | undefined;
  /** Whether it uses `from()`, which only a publisher in this process can satisfy. */
  readonly usesFrom: boolean;
  /** Makes one attempt, with its filter, queue, middleware, scope and timeout. Settles once the scope is released. */
  deliver(event: object, arrival: Arrival): Promise<void>;
  /** The milliseconds to wait after a failed attempt; `undefined` when its attempts are spent. */
  retryDelay(attempt: number, error: unknown): number | undefined;
  /**
   * @internal Makes the attempt that `arrival` numbers, by the subscription's own policy, and never rejects.
   * `onVerdict` is called once, when the outcome is known; the promise resolves when the handler has stopped too.
   */
  attempt(event: object, arrival: Arrival, onVerdict: (verdict: Verdict) => void): Promise<void>;
}
