import type { Mistake } from "../../common/mistake.js";
import type { Key, Registration } from "../../container/index.js";
import type { MessageContext } from "../messages/bus.js";
import type { RequestFor, StreamOf } from "../messages/messages.js";
import type { RetryOptions } from "./retry-options.js";

/** Runs the rest of a delivery and gives its reply. It may be called late, again, or not at all. */
export type Next<Reply = unknown> = (options?: { readonly signal?: AbortSignal }) => Promise<Reply>;

/** The `next` of a middleware of `Message`. For a stream, `for await (const item of next())` takes the items. */
export type NextFor<Message> = (
  ...options: Parameters<Next>
) => Promise<ReplyOf<Message>> & (Message extends StreamOf<infer Item> ? AsyncIterable<Item> : unknown);

/** The reply of a request class; `unknown` for any other message. */
export type ReplyOf<Message> = Message extends RequestFor<infer Reply> ? Reply : unknown;

/** What a handler or a middleware of `Message` may return. */
export type ResultFor<Message> =
  Message extends RequestFor<infer Reply> ? Reply | PromiseLike<Reply> : unknown;

type Verdict<T, Name extends string, Args extends unknown[], Result> = unknown extends T
  ? unknown
  : Name extends keyof T
    ? T[Name] extends (...args: Args) => Result
      ? unknown
      : T[Name] extends (...args: Args) => unknown
        ? Mistake<`The method '${Name}' returns the wrong type of reply`>
        : Mistake<`The method '${Name}' does not take this message`>
    : Mistake<`The component has no method '${Name}'`>;

type Checked<T, Name extends string, Args extends unknown[], Result> =
  unknown extends Verdict<T, Name, Args, Result> ? Name : Verdict<T, Name, Args, Result>;

/** A subscription that still needs its method. `Receiver` has the method; `T` is being registered. */
export interface OpenSubscription<T, Args extends unknown[], Result, Receiver = T> {
  /** Closes the subscription with the method `handle`. */
  withMethod(this: Verdict<Receiver, "handle", Args, Result>): Registration<T>;
  /** Closes the subscription with a method: its name, or `(it) => it.method`, which survives renaming. */
  withMethod<Name extends string = never>(
    method: Checked<Receiver, Name, Args, Result> | ((component: Receiver) => (...args: Args) => Result),
  ): Registration<T>;
}

/** The options of anything that handles a `Message`. */
export interface HandlerOptions<T, Message, Result> extends OpenSubscription<
  T,
  [Message, MessageContext],
  Result
> {
  /** Takes only the messages that `filter` accepts. */
  where(filter: (message: Message) => unknown): this;
  /** Aborts an attempt with a `TimeoutError` after this many milliseconds. */
  timeout(milliseconds: number): this;
}

/** What `subscribesTo` returns. Close it with `withMethod`. */
export interface EventSubscription<T, Event> extends HandlerOptions<T, Event, unknown> {
  /** Takes only what this component raised through its own `emits` fields or bridges. */
  from(publisher: Key): this;
  /** Lower runs first. The default is 0. */
  order(position: number): this;
  /** Runs on a queue, so that `publish` does not wait for it. Deliveries with one key run in order. */
  onQueue(name: string, options?: { readonly key?: (event: Event) => unknown }): this;
  /** Tries again after a failure, each time in a new scope. */
  retry(options: RetryOptions): this;
  /** The name under which a broker remembers its place. By default it is the handler's label. */
  durableName(name: string): this;
}

/** What `handles` returns for a request. Close it with `withMethod`. */
export interface RequestSubscription<T, Request, Result = ResultFor<Request>> extends HandlerOptions<
  T,
  Request,
  Result
> {
  /** Tries again after a failure, each time in a new scope. */
  retry(options: RetryOptions): this;
}

/** What `handles` returns for a stream. Close it with `withMethod`. */
export type StreamSubscription<T, Request> = HandlerOptions<
  T,
  Request,
  Request extends StreamOf<infer Item> ? AsyncIterable<Item> : never
>;

/** What `wraps` returns. Close it with `withMethod`. */
export interface MiddlewareSubscription<T, Message> extends OpenSubscription<
  T,
  [Message, NextFor<Message>, MessageContext],
  ResultFor<Message>
> {
  /** Lower is further out. The default is 0. */
  order(position: number): this;
}
