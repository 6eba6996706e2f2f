import { THIS_COPY } from "../../common/copies.js";
import { DISPOSE } from "../../common/disposal.js";
import { promised } from "../../common/in-turn.js";
import { remembered } from "../../common/lists.js";
import { keepOpaque } from "../../common/opaque.js";
import type { AnyRegistration, Class, Scope } from "../../container/index.js";
import type { MessageContext, Subscription } from "../messages/bus.js";
import type { DeliveryFailure } from "../messages/errors.js";
import { validate, validated } from "../stages/outgoing.js";
import { Queue } from "../stages/queue.js";
import type { Outbox } from "../stages/storing.js";
import type { QueueOptions } from "../subscriptions/queue-options.js";
import type { Context } from "../work/context.js";
import type { HandOver } from "../work/envelope.js";
import { Identity } from "../work/identity.js";
import { limited } from "../work/limits.js";
import { arrived } from "./arriving.js";
import { endpointOf } from "./endpoint.js";
import type { Family } from "./family.js";
import type { Messaging } from "./messaging.js";
import { provided } from "./provided.js";
import type { Arrival, BusWatcher, Endpoint, QueuedSubscription } from "./seam.js";

/** The bus's door for transports and tools: it delivers messages that arrive, and can be watched. */
export class Inbox {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "messaging";
  }

  /** @internal It registers itself on first use, so that a bundle which never names it holds none of the seam. */
  static get "~wirebus registration"(): AnyRegistration {
    keepOpaque(Inbox, "Inbox");
    return provided(Inbox, (messaging) => new Inbox(messaging));
  }

  readonly #messaging: Messaging;

  /** @internal */
  constructor(messaging: Messaging) {
    this.#messaging = messaging;
  }

  /** How long shutdown waits, in milliseconds. */
  get drainTimeout(): number {
    return this.#messaging.dispatcher.drainTimeout;
  }

  /** Whether shutdown has stopped waiting, so that no message is taken any more. */
  get closed(): boolean {
    return this.#messaging.dispatcher.closed;
  }

  /** What subscribes to a class of event, in order. */
  endpoints(type: Class): Endpoint[] {
    const route = this.#messaging.routes.routeOf(type);
    return route.pipeline.steps
      .filter(({ handler, twins }) => !twins || twins[0] === handler)
      .map((step) => endpointOf(this.#messaging, route, step));
  }

  /** Whether a class of request has a handler in this process. */
  handles(type: Class): boolean {
    return this.#messaging.routes.routeOf(type).handlers.recipients.length > 0;
  }

  /** Runs a message's validators. Throws or rejects with a `ValidationError`. */
  validate(type: Class, message: object): Promise<void> | void {
    const { validators } = this.#messaging.routes.routeOf(type).handlers;
    return validators.length > 0 ? validate(validators, message) : undefined;
  }

  /** Validates a request that has arrived, and takes it to its handler in this process. */
  request(request: object, arrival: Arrival): Promise<unknown> {
    return promised(() => {
      const { routes, root } = this.#messaging;
      const route = routes.routeFor(request, "request");
      const work = root.child(
        arrived(this.#messaging, "request", route, request, arrival),
        undefined,
        undefined,
      );
      return limited(work, validated(route.handlers.validators, route.use().deliver), arrival.signal);
    });
  }

  /** Passes a failure to `onFailure`. */
  report(failure: DeliveryFailure): void {
    this.#messaging.report(failure);
  }

  /** Adds a watcher, of this container's parents and children too, until it is unsubscribed. */
  watch(watcher: BusWatcher): Subscription {
    const { family } = this.#messaging;
    const unsubscribe = (): void => void (family.watchers.delete(watcher) && this.#resetRoutes());
    family.watchers.add(watcher);
    this.#resetRoutes();
    return { unsubscribe, [DISPOSE]: unsubscribe };
  }

  /** @internal Sends a request that nobody waits for, as `post` does an event: its failure goes to `onFailure`. */
  postRequest(request: object, from: MessageContext | undefined): void {
    void this.#messaging.dispatcher.send("request", (from as Context | undefined)?.work, request, undefined, {
      detached: true,
    });
  }

  /** @internal Whether a handler in this process would take a request. */
  async accepts(request: object): Promise<boolean> {
    const route = this.#messaging.routes.routeFor(request, "request");
    const envelope = arrived(this.#messaging, "request", route, request, {});
    for (const handler of route.handlers.recipients) if (await handler.accepts(envelope)) return true;
    return false;
  }

  /** @internal Publishes an event that was prepared earlier, under its own ids. */
  publish(event: object, arrival: Arrival, handOver: HandOver): Promise<unknown> {
    const { routes, dispatcher } = this.#messaging;
    const identity = Identity.continuing(routes.routeFor(event, "event").type, arrival);
    return dispatcher.send("publish", undefined, event, undefined, {
      identity,
      supplied: arrival.supplied,
      handOver,
      overCapacity: true,
    });
  }

  /** @internal Where facilities leave what they offer each other. */
  get shared(): object {
    return this.#messaging.family.shared;
  }

  /** @internal The subscriptions that are on queues, with the plans of their handlers and middleware. */
  get queued(): QueuedSubscription[] {
    const { routes } = this.#messaging;
    return routes.registered.flatMap((handler) => {
      const { queue, label, rule, component } = handler;
      if (queue === undefined) return [];
      const plans = [handler, ...routes.routeOf(rule.type).handlers.middleware].flatMap(
        ({ plan }) => plan ?? [],
      );
      return { queue, label, type: rule.type, component: component!, plans };
    });
  }

  /** @internal Declares a queue, unless there is one of that name. */
  addQueue(name: string, options: QueueOptions): void {
    remembered(this.#messaging.family.queues.byName, name, () => new Queue(name, options));
    this.#resetRoutes();
  }

  /** @internal */
  useOutbox(outbox: Outbox): void {
    this.#messaging.family.outbox = outbox;
    this.#resetRoutes();
  }

  /** @internal Has what the container's own objects send follow `storage`. Returns a function that ends this. */
  followContext(storage: NonNullable<Family["ambient"]>): () => void {
    const { family } = this.#messaging;
    family.ambient ??= storage;
    this.#resetRoutes();
    return () => storage.disable();
  }

  /** @internal Runs `work` as the web request that `scope` is for. */
  inRequest<Result>(scope: Scope, work: () => Result): Result {
    const { ambient } = this.#messaging.family;
    return ambient ? ambient.run({ scope }, work) : work();
  }

  #resetRoutes(): void {
    for (const { routes } of this.#messaging.top.withChildren) routes.reset();
  }
}
