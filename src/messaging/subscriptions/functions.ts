import { demand, demandFunction } from "../../common/arguments.js";
import { remembered } from "../../common/lists.js";
import { isPlainObject, nameOf } from "../../common/names.js";
import { SOURCE } from "../../common/traffic.js";
import {
  type AnyRegistration,
  type Class,
  type Dependency,
  type Registration,
  type ResolvedEach,
  type Token,
  component,
  fields,
  token,
} from "../../container/index.js";
import type { MessageContext } from "../messages/bus.js";
import type { EventMessage, RequestFor, StreamOf } from "../messages/messages.js";
import { type Rule, demandMessageClass } from "./rule.js";
import { SubscriptionBuilder } from "./subscription-builder.js";
import type { EventSubscription, RequestSubscription, ResultFor } from "./subscription-types.js";

/** A registration that can say what it sends. */
export interface SendingRegistration extends AnyRegistration {
  /** Declares the messages that it sends, for `describe()`, `check` and `graph`. Each request must have a handler. */
  sends(...messages: readonly Class<object>[]): this;
}

/** What `handler` returns: a registration that takes a subscription's options. */
export interface FunctionHandler<Message> extends SendingRegistration {
  /** Takes only the messages that `filter` accepts. */
  where(filter: (message: Message) => unknown): this;
  /** Aborts an attempt with a `TimeoutError` after this many milliseconds. */
  timeout(milliseconds: number): this;
  /** Tries again after a failure, each time in a new scope. A stream cannot. */
  retry(...options: Parameters<RequestSubscription<unknown, Message>["retry"]>): this;
  /** Names it, so that `replace` can swap it alone, and not every function for its message. */
  named(name: string): this;
}

/** What `subscriber` returns: a registration that takes a subscription's options. */
export interface FunctionSubscriber<Event> extends FunctionHandler<Event> {
  /** Takes only what this component raised through its own `emits` fields or bridges. */
  from(...publisher: Parameters<EventSubscription<unknown, Event>["from"]>): this;
  /** Lower runs first. The default is 0. */
  order(position: number): this;
  /** Runs on a queue, so that `publish` does not wait for it. Deliveries with one key run in order. */
  onQueue(name: string, options?: { readonly key?: (event: Event) => unknown }): this;
  /** The name under which a broker or a database remembers it. By default it is its label. */
  durableName(name: string): this;
}

/**
 * Registers a function for a class of event. `dependencies` are resolved for each delivery, in its scope.
 * @example subscriber(OrderPlaced, { mailer: Mailer }, (order, { mailer }) => mailer.send(order.id)).onQueue("mail")
 */
export function subscriber<Event extends EventMessage, Dependencies extends Record<string, Dependency>>(
  type: Class<Event>,
  dependencies: Dependencies,
  handle: (
    event: NoInfer<Event>,
    dependencies: NoInfer<ResolvedEach<Dependencies>>,
    context: MessageContext,
  ) => unknown,
): FunctionSubscriber<Event> {
  demandMessageClass("subscriber()", type, ["event"]);
  return registered("subscriber", type, dependencies, handle) as FunctionSubscriber<Event>;
}

/**
 * Registers a function for a class of request, or an async generator for a class of stream.
 * @example handler(Quote, { prices: Prices }, ({ count }, { prices }) => prices.of(count))
 */
export function handler<
  Request extends RequestFor<unknown> | StreamOf<unknown>,
  Dependencies extends Record<string, Dependency>,
>(
  type: Class<Request>,
  dependencies: Dependencies,
  handle: (
    request: NoInfer<Request>,
    dependencies: NoInfer<ResolvedEach<Dependencies>>,
    context: MessageContext,
  ) => NoInfer<Request extends StreamOf<infer Item> ? AsyncIterable<Item> : ResultFor<Request>>,
): FunctionHandler<Request> {
  demandMessageClass("handler()", type, ["request", "stream"]);
  return registered("handler", type, dependencies, handle) as FunctionHandler<Request>;
}

/** The service that all the functions for one class provide, by which `replace` finds them. */
const services = new WeakMap<Class, Token>();

// A function is a transient class that holds its dependencies, so it is checked, made and released as any other.
function registered(
  role: "subscriber" | "handler",
  type: Class,
  dependencies: Record<string, Dependency>,
  handle: unknown,
): unknown {
  demand(
    isPlainObject(dependencies),
    `The second argument of ${role}()`,
    "an object of dependencies, or {}",
    dependencies,
  );
  demandFunction(`The third argument of ${role}()`, handle);
  // This refuses a bad one by its field's name.
  fields(dependencies);
  const [call, general] = [handle as NonNullable<Rule["callback"]>, `${role}(${nameOf(type)})`];
  class Holder {
    readonly values: unknown[];
    constructor(...values: unknown[]) {
      this.values = values;
    }
  }
  Object.defineProperty(Holder, "name", { value: call.name || general });
  const registration = component(Holder, Object.values(dependencies))
    .transient()
    .as(remembered(services, type, () => token(general)))
    .annotate(SOURCE, { code: call });
  return new SubscriptionBuilder(registration as unknown as Registration, {
    role,
    type,
    withDependencies: { call, keys: Object.keys(dependencies) },
  });
}
