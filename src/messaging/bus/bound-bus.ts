import { demand, demandFunction, demandNumber, demandOptions } from "../../common/arguments.js";
import type { Class, Component } from "../../container/index.js";
import {
  Bus,
  type MessageContext,
  type ScheduleOptions,
  type Scheduled,
  type SendOptions,
  type SubscribeOptions,
  type Subscription,
} from "../bus.js";
import type { EventMessage, MessageKind, RequestFor, StreamOf } from "../messages.js";
import { delayUntil } from "../queues/schedule.js";
import type { Route } from "../routing/route.js";
import { demandMessageClass } from "../routing/rule.js";
import type { Station } from "../station.js";
import { Delivery } from "./delivery.js";
import { AWAITED, POSTED } from "./envelope.js";
import { type Particulars, type Sender, checkOptions, send, suppliedBy } from "./send.js";
import { Stamp } from "./stamp.js";
import { StreamChannel } from "./stream.js";

const NO_OPTIONS: SendOptions = {};
const NO_ROUTES: ReadonlyMap<unknown, Route> = new Map();

/** The bus as one sender has it. */
export class BoundBus extends Bus {
  readonly #station: Station;
  readonly #sender: Sender;
  readonly #events: ReadonlyMap<unknown, Route>;
  readonly #requests: ReadonlyMap<unknown, Route>;

  constructor(station: Station, sender: Sender) {
    super();
    this.#station = station;
    this.#sender = sender;
    // Only an outermost message can go straight to its route's entry.
    this.#events = sender ? NO_ROUTES : station.routes.byKind.event;
    this.#requests = sender ? NO_ROUTES : station.routes.byKind.request;
  }

  publish(event: EventMessage, options?: SendOptions): Promise<void> {
    const route = shortcut(this.#events, event, options);
    return (
      route !== undefined ? route.entry(event, AWAITED) : this.sendAwaited("event", event, options, {})
    ) as Promise<void>;
  }

  post(event: EventMessage, options?: SendOptions): void {
    const route = shortcut(this.#events, event, options);
    if (route !== undefined) void route.entry(event, POSTED);
    else this.postFrom(undefined, event, options);
  }

  request<Reply>(request: RequestFor<Reply>, options?: SendOptions): Promise<Reply> {
    const route = shortcut(this.#requests, request, options);
    return (
      route !== undefined ? route.entry(request, AWAITED) : this.sendAwaited("request", request, options, {})
    ) as Promise<Reply>;
  }

  stream<Item>(request: StreamOf<Item>, options?: SendOptions): AsyncIterableIterator<Item> {
    const channel = new StreamChannel();
    return channel.read(() =>
      this.sendAwaited("stream", request, options, { channel }),
    ) as AsyncGenerator<Item>;
  }

  schedule(event: EventMessage, when: ScheduleOptions): Scheduled {
    const route = this.#station.routes.routeFor(event, "event");
    const delay = delayUntil(when);
    const sender = this.#sender;
    const cause = sender instanceof Delivery ? sender : undefined;
    const headers = { ...cause?.headers, ...when.headers };
    const stamp = Stamp.continuing(event, {
      correlationId: cause?.correlationId,
      causationId: cause?.id,
      headers,
    });
    return this.#station.schedule.add(
      event,
      delay,
      poster(route, event, { posted: true, stamp, supplied: suppliedBy(sender) }),
    );
  }

  subscribe<Event extends EventMessage>(
    type: Class<Event>,
    subscriber: (event: Event, context: MessageContext) => unknown,
    options: SubscribeOptions = {},
  ): Subscription {
    demandMessageClass("subscribe()", type, ["event"]);
    demandFunction("A subscriber", subscriber);
    demandOptions("subscribe()", options, ["order", "onEnd"]);
    demand(
      options.onEnd === undefined || typeof options.onEnd === "function",
      "onEnd",
      "a function",
      options.onEnd,
    );
    demandNumber("order", options.order, -Infinity);
    this.#station.demandOpen();
    return this.#station.routes.subscribe(type, subscriber as never, options);
  }

  idle(): Promise<void> {
    return this.#station.activity.idle();
  }

  /** Sends by the general path. A slip rejects, as these calls never throw. */
  sendAwaited(
    kind: MessageKind,
    message: object,
    options = NO_OPTIONS,
    particulars: Particulars,
  ): Promise<unknown> {
    try {
      return this.#send(kind, message, options, particulars);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Posts by the general path. A slip throws, as there is no promise to reject. */
  postFrom(source: Component | undefined, event: object, options = NO_OPTIONS): void {
    void this.#send("event", event, options, { posted: true, source });
  }

  #send(
    kind: MessageKind,
    message: object,
    options: SendOptions,
    particulars: Particulars,
  ): Promise<unknown> {
    const route = this.#station.routes.routeFor(message, kind);
    if (options !== NO_OPTIONS) checkOptions(options);
    return send(route, message, options, this.#sender, particulars);
  }
}

/** The route of a message with no options, if its class has been sent before. */
const shortcut = (
  routes: ReadonlyMap<unknown, Route>,
  message: object | null | undefined,
  options: unknown,
): Route | undefined =>
  options !== undefined || message === undefined || message === null
    ? undefined
    : routes.get(message.constructor);

// A function of its own, so that the timer's closure cannot keep the sender's scope alive.
function poster(route: Route, event: object, particulars: Particulars): () => void {
  return () => void send(route, event, NO_OPTIONS, undefined, particulars);
}
