import { THIS_COPY } from "../../common/copies.js";
import type { Class } from "../../container/index.js";
import type { EventMessage, RequestFor, StreamOf } from "./messages.js";

/** Text that travels with a message, and with those that its handlers send. */
export type MessageHeaders = Readonly<Record<string, string>>;

/** What `publish`, `post`, `request` and `stream` take after the message. */
export interface SendOptions {
  /** When it aborts, the call rejects at once and later subscribers do not start. */
  readonly signal?: AbortSignal | undefined;
  /** Aborts the call with a `TimeoutError` after this many milliseconds. */
  readonly timeout?: number | undefined;
  /** Added to the headers that the message inherits. */
  readonly headers?: MessageHeaders | undefined;
}

/** What `publish` and `post` take after the event. */
export interface PublishOptions extends SendOptions {
  /** Starts every subscriber, in order, without waiting for the one before. */
  readonly parallel?: boolean | undefined;
  /** The event's id, of up to 200 characters. A durable subscription takes an id once, so sending again is safe. */
  readonly id?: string | undefined;
}

/** When a scheduled event is due: `after` so many milliseconds, or `at` a time. */
export type ScheduleOptions = ({ readonly after: number } | { readonly at: Date | number }) &
  Pick<SendOptions, "headers">;

/** An event that is waiting for its time. */
export interface Scheduled {
  /** Withdraws it. Returns `false` if it is no longer waiting. */
  cancel(): boolean;
}

/** What `bus.subscribe` takes after the function. */
export interface SubscribeOptions {
  /** Lower runs first. The default is 0. */
  readonly order?: number;
  /** Called at shutdown, after the last delivery, if it is still subscribed. */
  readonly onEnd?: () => void;
}

/** A function's subscription. It works with `using`. */
export interface Subscription extends Disposable {
  /** Ends it at once, even during a publish. */
  unsubscribe(): void;
}

/** What identifies a message. */
export interface MessageIdentity {
  /** Unique to this message, and the same for each of its deliveries and attempts. */
  readonly id: string;
  /** The id of the outermost message that led to this one. */
  readonly correlationId: string;
  /** The id of the message whose handler sent this one. */
  readonly causationId: string | undefined;
  /** Its own headers and those that it inherited. */
  readonly headers: MessageHeaders;
}

/** A handler's second argument. What is sent through it is nested in this delivery. */
export interface MessageContext extends MessageIdentity {
  /** Aborted on cancellation, on a timeout, and when shutdown stops waiting. */
  readonly signal: AbortSignal;
  /** Counts from 1. */
  readonly attempt: number;
  /** The handler's label, such as `Welcome.handle`. */
  readonly handler: string;
  /** The name of the subscription's queue, if it has one. */
  readonly queue: string | undefined;
  /** The CloudEvents `source` of a message from another process. Its `id` is unique within that. */
  readonly source?: string | undefined;
  /** Publishes in this delivery's scope, and under its signal. */
  readonly publish: (event: EventMessage, options?: PublishOptions) => Promise<void>;
  /** Posts, with a scope of its own. */
  readonly post: (event: EventMessage, options?: PublishOptions) => void;
  /** Sends a request in this delivery's scope, and under its signal. */
  readonly request: <Reply>(request: RequestFor<Reply>, options?: SendOptions) => Promise<Reply>;
  /** Posts the event once the outermost call has finished, unless this delivery or one around it failed. */
  readonly publishOnSuccess: (event: EventMessage, options?: Pick<SendOptions, "headers">) => void;
}

/** Sends messages. Resolve it, or depend on it; it delivers in the scope of whatever owns its holder. */
export abstract class Bus {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "messaging";
  }

  /**
   * Runs every subscriber in turn, for one event or each of an array. Rejects with a `PublishError` if any failed.
   * @example await bus.publish(new NewCustomerEvent("Ada", 36), { timeout: 5000 });
   */
  abstract publish(event: EventMessage, options?: PublishOptions): Promise<void>;
  /** Starts to publish at once and does not wait. Failures go to `onFailure`. */
  abstract post(event: EventMessage, options?: PublishOptions): void;
  /** Gets the reply of the request's handler, or rejects with that handler's own error. */
  abstract request<Reply>(request: RequestFor<Reply>, options?: SendOptions): Promise<Reply>;
  /** Reads a handler's replies one by one. The handler starts on the first read, and can be read once. */
  abstract stream<Item>(request: StreamOf<Item>, options?: SendOptions): AsyncIterableIterator<Item>;
  /** Posts an event later. It is kept in memory only. */
  abstract schedule(event: EventMessage, when: ScheduleOptions): Scheduled;
  /**
   * Subscribes a function to a class and its subclasses.
   * @example using subscription = bus.subscribe(NewCustomerEvent, (event) => console.log(event.name));
   */
  abstract subscribe<Event extends EventMessage>(
    type: Class<Event>,
    subscriber: (event: Event, context: MessageContext) => unknown,
    options?: SubscribeOptions,
  ): Subscription;
  /** Resolves when nothing is running or queued. A handler must not await it. */
  abstract idle(): Promise<void>;
}
