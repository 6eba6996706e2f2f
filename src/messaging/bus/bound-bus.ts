import { demandFunction, demandNumber, demandOptions } from "../../common/arguments.js";
import type { Class, Owner } from "../../container/index.js";
import {
  Bus,
  type MessageContext,
  type PublishOptions,
  type ScheduleOptions,
  type Scheduled,
  type SendOptions,
  type SubscribeOptions,
  type Subscription,
} from "../messages/bus.js";
import type { EventMessage, RequestFor, StreamOf } from "../messages/messages.js";
import type { Entry } from "../routing/entries.js";
import type { Route } from "../routing/route.js";
import { StreamReader } from "../stages/stream.js";
import { demandMessageClass } from "../subscriptions/rule.js";
import type { Messaging } from "./messaging.js";

const NO_ROUTES: ReadonlyMap<unknown, Route> = new Map();

/** The bus as the objects of one owner have it. */
export class BoundBus extends Bus {
  readonly #messaging: Messaging;
  readonly #owner: Owner | undefined;
  readonly #events: ReadonlyMap<unknown, Route>;
  readonly #requests: ReadonlyMap<unknown, Route>;

  /** With no `owner`, it is the bus of whatever the container itself owns. */
  constructor(messaging: Messaging, owner?: Owner) {
    super();
    this.#messaging = messaging;
    this.#owner = owner;
    // Only an outermost message can go straight to its route's entry.
    this.#events = owner ? NO_ROUTES : messaging.routes.byKind.event;
    this.#requests = owner ? NO_ROUTES : messaging.routes.byKind.request;
  }

  publish(event: EventMessage, options?: PublishOptions): Promise<void> {
    const entry = this.#entryFor(this.#events, event, options);
    const messaging = this.#messaging;
    return (
      entry ? entry(event, messaging.plain.publish) : messaging.send("publish", this.#owner, event, options)
    ) as Promise<void>;
  }

  post(event: EventMessage, options?: PublishOptions): void {
    const entry = this.#entryFor(this.#events, event, options);
    const messaging = this.#messaging;
    void (entry && !messaging.outbox?.isInTransaction()
      ? entry(event, messaging.plain.post)
      : messaging.send("post", this.#owner, event, options));
  }

  request<Reply>(request: RequestFor<Reply>, options?: SendOptions): Promise<Reply> {
    const entry = this.#entryFor(this.#requests, request, options);
    const messaging = this.#messaging;
    return (
      entry
        ? entry(request, messaging.plain.request)
        : messaging.send("request", this.#owner, request, options)
    ) as Promise<Reply>;
  }

  stream<Item>(request: StreamOf<Item>, options?: SendOptions): AsyncIterableIterator<Item> {
    const start = (reader: StreamReader): unknown =>
      this.#messaging.send("stream", this.#owner, request, options, { reader });
    return new StreamReader(start) as AsyncIterableIterator<Item>;
  }

  schedule(event: EventMessage, when: ScheduleOptions): Scheduled {
    return this.#messaging.dispatcher.schedule(this.#messaging.senderOf(this.#owner), event, when);
  }

  subscribe<Event extends EventMessage>(
    type: Class<Event>,
    subscriber: (event: Event, context: MessageContext) => unknown,
    options: SubscribeOptions = {},
  ): Subscription {
    demandMessageClass("subscribe()", type, ["event"]);
    demandFunction("A subscriber", subscriber);
    demandOptions("subscribe()", options, ["order", "onEnd"]);
    if (options.onEnd !== undefined) demandFunction("onEnd", options.onEnd);
    demandNumber("order", options.order, -Infinity);
    this.#messaging.dispatcher.demandOpen();
    return this.#messaging.routes.subscribe(type, subscriber as never, options);
  }

  idle(): Promise<void> {
    return this.#messaging.idle();
  }

  /** The entry for a message with no options, if its route has one. */
  #entryFor(
    routes: ReadonlyMap<unknown, Route>,
    message: object | null | undefined,
    options: unknown,
  ): Entry | undefined {
    return options !== undefined ||
      message === undefined ||
      message === null ||
      this.#messaging.failures.running > 0
      ? undefined
      : routes.get(Object.getPrototypeOf(message))?.entry;
  }
}
