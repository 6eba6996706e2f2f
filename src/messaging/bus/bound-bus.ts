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
import { StreamReader } from "../stages/stream.js";
import { demandMessageClass } from "../subscriptions/rule.js";
import type { Messaging } from "./messaging.js";
import { scheduleSend } from "./scheduled-send.js";

/** The bus as the objects of one owner have it. */
export class BoundBus extends Bus {
  readonly #messaging: Messaging;
  readonly #owner: Owner | undefined;

  /** With no `owner`, it is the bus of whatever the container itself owns. */
  constructor(messaging: Messaging, owner?: Owner) {
    super();
    this.#messaging = messaging;
    this.#owner = owner;
  }

  publish(event: EventMessage, options?: PublishOptions): Promise<void> {
    const messaging = this.#messaging;
    const sent = this.#isPlain(event, options)
      ? messaging.events.send(event, messaging.plain.publish)
      : undefined;
    return (sent ?? messaging.send("publish", this.#owner, event, options)) as Promise<void>;
  }

  post(event: EventMessage, options?: PublishOptions): void {
    const messaging = this.#messaging;
    const isPlain = this.#isPlain(event, options) && !messaging.outbox?.isInTransaction();
    const sent = isPlain ? messaging.events.send(event, messaging.plain.post) : undefined;
    void (sent ?? messaging.send("post", this.#owner, event, options));
  }

  request<Reply>(request: RequestFor<Reply>, options?: SendOptions): Promise<Reply> {
    const messaging = this.#messaging;
    const sent = this.#isPlain(request, options)
      ? messaging.requests.send(request, messaging.plain.request)
      : undefined;
    return (sent ?? messaging.send("request", this.#owner, request, options)) as Promise<Reply>;
  }

  stream<Item>(request: StreamOf<Item>, options?: SendOptions): AsyncIterableIterator<Item> {
    const start = (reader: StreamReader): unknown =>
      this.#messaging.send("stream", this.#owner, request, options, { reader });
    return new StreamReader(start) as AsyncIterableIterator<Item>;
  }

  schedule(event: EventMessage, when: ScheduleOptions): Scheduled {
    return scheduleSend(this.#messaging.dispatcher, this.#messaging.senderOf(this.#owner), event, when);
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

  /** Only an outermost message with no options can go straight to its route's entry. */
  #isPlain(message: object | null | undefined, options: unknown): boolean {
    return (
      options === undefined &&
      this.#owner === undefined &&
      message !== undefined &&
      message !== null &&
      this.#messaging.failures.running === 0
    );
  }
}
