import { TRAFFIC } from "../../common/traffic.js";
import { type Class, Registration } from "../../container/index.js";
import { type Bridge, BridgeBuilder } from "./bridge.js";
import type { EventMessage, MessageKind, RequestFor, StreamOf } from "../messages/messages.js";
import { FACILITY, type Rule, demandMessageClass } from "./rule.js";
import { SubscriptionBuilder } from "./subscription-builder.js";
import type {
  EventSubscription,
  MiddlewareSubscription,
  ReplyOf,
  RequestSubscription,
  StreamSubscription,
} from "./subscription-types.js";

declare module "../../container/registration/registration.js" {
  interface Registration<T> {
    /**
     * Subscribes to a class of event and its subclasses.
     * @example component(Welcome, [Mailer]).subscribesTo(NewCustomerEvent).withMethod()
     */
    subscribesTo<Event extends EventMessage>(type: Class<Event>): EventSubscription<T, Event>;
    /**
     * Handles a class of request.
     * @example component(Customers).handles(CountCustomers).withMethod("count")
     */
    handles<Request extends RequestFor<unknown>, Reply = ReplyOf<Request>>(
      type: Class<Request> & Class<RequestFor<Reply>>,
    ): RequestSubscription<T, Request, Reply | PromiseLike<Reply>>;
    /** Handles a class of stream, with an async generator. */
    handles<Request extends RequestFor<unknown> | StreamOf<unknown>>(
      type: Class<Request>,
    ): Request extends StreamOf<unknown> ? StreamSubscription<T, Request> : RequestSubscription<T, Request>;
    /**
     * Wraps every delivery of a class as middleware, resolved from the delivery's scope. `Object` wraps all.
     * @example component(Transaction, [UnitOfWork]).scoped().wraps(Command).withMethod()
     */
    wraps<Message extends object>(type: Class<Message>): MiddlewareSubscription<T, Message>;
    /**
     * Bridges a named event of a component that is an event emitter or an `EventTarget`.
     * @example component(Watcher).publishes("change").map((path: string) => new FileChanged(path))
     */
    publishes(event: string | symbol): Bridge<T>;
    /**
     * Declares the messages that it sends, for `describe()`, `check` and `graph`. Each request must have a handler.
     * @example component(Checkout, [Bus]).sends(Charge, OrderPlaced)
     */
    sends(...messages: readonly Class<object>[]): Registration<T>;
  }
}

function opening(
  call: string,
  role: Rule["role"],
  kinds?: MessageKind[],
): (this: Registration, type: Class) => SubscriptionBuilder {
  return function (type) {
    demandMessageClass(call, type, kinds);
    return new SubscriptionBuilder(this, { role, type });
  };
}

Object.assign(Registration.prototype, {
  subscribesTo: opening("subscribesTo()", "subscriber", ["event"]),
  handles: opening("handles()", "handler", ["request", "stream"]),
  wraps: opening("wraps()", "middleware"),
  publishes(this: Registration, event: string | symbol) {
    return new BridgeBuilder(this, event);
  },
  sends(this: Registration, ...messages: Class[]) {
    for (const type of messages) demandMessageClass("sends()", type);
    return messages.reduce(
      (it, type) => it.annotate(TRAFFIC, { type, how: "declared" }),
      this.requiresFacility(FACILITY),
    );
  },
});
