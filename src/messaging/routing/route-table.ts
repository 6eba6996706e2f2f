import { DISPOSE } from "../../common/disposal.js";
import { append, remembered } from "../../common/lists.js";
import { prototypeChain } from "../../common/names.js";
import type { Class, Component } from "../../container/index.js";
import type { SubscribeOptions, Subscription } from "../messages/bus.js";
import { type MessageKind, checkedClass, kindOf } from "../messages/messages.js";
import { Handler } from "../stages/handler.js";
import { type Rule, rulesOf } from "../subscriptions/rule.js";
import { Route } from "./route.js";
import { successorAmong } from "./selection.js";
import type { RouteHost } from "./steps.js";

/** The handlers that come from registrations. */
interface Index {
  readonly all: Handler[];
  readonly byClass: Map<unknown, Handler[]>;
}

/** Finds the route of each class of message, and resets the routes that a change touches. */
export class RouteTable {
  // Classes are keyed by their prototype, which no field of a message can change.
  readonly byKind: Record<MessageKind, Map<unknown, Route>> = {
    event: new Map(),
    request: new Map(),
    stream: new Map(),
  };
  /** The tables of child containers, which also deliver to this one's functions. */
  readonly children = new Set<RouteTable>();
  /** The id of the newest component, so that a function takes its place after it. */
  newestComponent = 0;
  readonly #functions = new Map<unknown, Map<Handler, SubscribeOptions["onEnd"]>>();
  readonly #routesBelow = new Map<unknown, Route[]>();
  #registered: Index | undefined;
  #subscribed = 0;

  constructor(
    private readonly host: RouteHost,
    private readonly parent: RouteTable | undefined,
    private readonly onSubscriptionsChanged: () => void,
  ) {
    parent?.children.add(this);
  }

  /** The handlers that come from registrations. */
  get registered(): readonly Handler[] {
    return this.#index().all;
  }

  /** The functions that are subscribed. */
  get functions(): Handler[] {
    return [...this.#functions.values()].flatMap((handlers) => [...handlers.keys()]);
  }

  /** The handler of a rule that wires an emitter's event to a method. */
  wireOf(source: Component, rule: Rule): Handler | undefined {
    return this.#index()
      .byClass.get(rule.type.prototype)
      ?.find((it) => it.rule === rule && it.component === source);
  }

  /** Refuses what is not a message of this kind. */
  routeFor(message: unknown, kind: MessageKind): Route {
    const { byKind } = this;
    const routes = kind === "event" ? byKind.event : kind === "request" ? byKind.request : byKind.stream;
    const known = message !== undefined && message !== null && routes.get(Object.getPrototypeOf(message));
    return known || this.routeOf(checkedClass(message, kind));
  }

  routeOf(type: Class): Route {
    const kind = kindOf(type);
    const newRoute = (): Route => new Route(this.host, type, kind, this.#handlersAbove);
    // `Object` has subscribers, but a route for it would let plain objects through. So with `Array` and lists.
    if (type === Object || type === Array) return newRoute();
    return remembered(this.byKind[kind], type.prototype, () => {
      const route = newRoute();
      for (const prototype of prototypeChain(type.prototype)) append(this.#routesBelow, prototype, route);
      return route;
    });
  }

  /** The handlers of a class and of each class above it, nearest first. */
  readonly #handlersAbove = (type: Class): Handler[][] => {
    const { byClass } = this.#index();
    return prototypeChain(type.prototype).map((prototype) => [
      ...(byClass.get(prototype) ?? []),
      ...this.#functionsOf(prototype),
    ]);
  };

  subscribe(type: Class, callback: Rule["callback"], { order, onEnd }: SubscribeOptions): Subscription {
    const prototype: unknown = type.prototype;
    const sequence = [this.newestComponent + 0.5, ++this.#subscribed] as const;
    const handler = new Handler(
      this.host.container,
      this.host.queues,
      { role: "subscriber", type, callback, order },
      sequence,
    );
    const handlers = remembered(this.#functions, prototype, () => new Map()).set(handler, onEnd);
    this.#resetBelow(prototype);
    const unsubscribe = (): void => {
      if (!handlers.delete(handler)) return;
      handler.active = false;
      if (handlers.size === 0) this.#functions.delete(prototype);
      this.#resetBelow(prototype);
    };
    return { unsubscribe, [DISPOSE]: unsubscribe };
  }

  /** Forgets everything that came from registrations. */
  reset(): void {
    if (!this.#registered) return;
    for (const handler of this.#registered.all) handler.successor = this.#successorOf(handler);
    this.#registered = undefined;
    for (const routes of Object.values(this.byKind)) for (const route of routes.values()) route.reset();
  }

  /** Drops the functions, and returns their `onEnd` callbacks. */
  close(): (() => void)[] {
    const endings = [...this.#functions.values()].flatMap((handlers) => [...handlers.values()]);
    this.#functions.clear();
    this.parent?.children.delete(this);
    this.reset();
    return endings.filter((onEnd) => onEnd !== undefined);
  }

  #functionsOf(prototype: unknown): Handler[] {
    return [
      ...(this.parent ? this.parent.#functionsOf(prototype) : []),
      ...(this.#functions.get(prototype)?.keys() ?? []),
    ];
  }

  #resetBelow(prototype: unknown): void {
    for (const route of this.#routesBelow.get(prototype) ?? []) route.reset();
    for (const child of this.children) child.#resetBelow(prototype);
    this.onSubscriptionsChanged();
  }

  #successorOf(old: Handler): () => Handler | undefined {
    let found: Handler | undefined;
    return () => {
      if (!found || found.successor)
        found = successorAmong(this.#index().byClass.get(old.rule.type.prototype) ?? [], old);
      return found;
    };
  }

  #index(): Index {
    if (this.#registered) return this.#registered;
    const { container, queues } = this.host;
    const { components } = container;
    // A child's replacement stands in for its parent's component.
    const replaced = new Set(components.flatMap((component) => component.replaced));
    for (const component of replaced) for (const earlier of component.replaced) replaced.add(earlier);
    const all = components
      .filter((component) => !replaced.has(component))
      .flatMap((component) =>
        rulesOf(component).map(
          (rule, index) => new Handler(container, queues, rule, [component.id, index], component),
        ),
      );
    const byClass = new Map<unknown, Handler[]>();
    for (const handler of all) append(byClass, handler.rule.type.prototype, handler);
    return (this.#registered = { all, byClass });
  }
}
