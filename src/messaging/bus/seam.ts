// The types by which transports and tools meet the bus.
import type { AnyRegistration, Class, Component, Plan } from "../../container/index.js";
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
  /** The CloudEvents `source` that it came from. */
  readonly source?: string | undefined;
  /** @internal Runs before its filters, and may give `supplied` its values. Later events of its queue wait for it. */
  readonly prepare?: (() => unknown) | undefined;
  /** @internal Set when it comes from a durable queue, so that its filters have had their say. */
  readonly isStored?: boolean;
  /** @internal For middleware that works with its transport. */
  readonly receipt?: unknown;
}

/** @internal How one attempt at a delivery from a transport went. */
export type Verdict =
  /** `declined` by its filter; `withdrawn` because it was aborted, or its subscription is gone. */
  | { readonly is: "handled" | "declined" | "withdrawn" }
  | { readonly is: "retry"; readonly error: unknown; readonly delay: number }
  /** `unstored` because its queue is durable, and the database did not take it. */
  | { readonly is: "dead" | "unstored"; readonly error: unknown };

/** @internal Hears of one attempt. Each method is called once. */
export interface AttemptListener {
  /** Its outcome is known. */
  decided(verdict: Verdict): void;
  /** Its handler has stopped too, and been released. */
  settled(): void;
}

/** @internal One attempt that a transport has asked for. */
export interface Attempt {
  /** Whether it has left its queue's line for its handler. */
  readonly hasBegun: boolean;
  /** Withdraws it if it is waiting, and otherwise aborts its signal. */
  abort(reason: unknown): void;
}

/** @internal One subscription that is on a queue. */
export interface QueuedSubscription {
  readonly queue: string;
  readonly label: string;
  readonly type: Class;
  readonly component: Component;
  readonly plans: readonly Plan[];
}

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
  /** @internal The same for each listing of one subscription. */
  readonly subscription: unknown;
  /** @internal The queues that it is on. */
  readonly queues: readonly string[];
  /** @internal The most attempts that its `retry` allows. */
  readonly attempts: number;
  /** @internal Makes the attempt that `arrival` numbers, by the subscription's own policy. It never throws. */
  attempt(event: object, arrival: Arrival, listener: AttemptListener): Attempt;
}
