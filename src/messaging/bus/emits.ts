import { demandFunction } from "../../common/arguments.js";
import { refuseOtherCopy } from "../../common/copies.js";
import { DISPOSE } from "../../common/disposal.js";
import { UsageError } from "../../common/errors.js";
import { contained, ignore } from "../../common/in-turn.js";
import { remembered } from "../../common/lists.js";
import { nameOf, shown } from "../../common/names.js";
import { keepOpaque } from "../../common/opaque.js";
import { type Class, type Component, OwnedField, type Owner } from "../../container/index.js";
import type { PublishOptions, Subscription } from "../messages/bus.js";
import {
  type DeliveryFailure,
  NO_HANDLER,
  PublishError,
  failuresIn,
  logFailure,
} from "../messages/errors.js";
import { type EventMessage, checkedClass, isList } from "../messages/messages.js";
import type { Entry } from "../routing/entries.js";
import type { Route } from "../routing/route.js";
import { demandMessageClass } from "../subscriptions/rule.js";
import { Envelope, SendSettings } from "../work/envelope.js";
import type { Failures } from "../work/failures.js";
import { ABANDONED } from "../work/states.js";
import type { Family } from "./family.js";
import { type Messaging, messagingOf } from "./messaging.js";

/** A publisher's own event. Make one with {@link emits}. */
export interface Emits<Event> {
  /** Publishes to its plain listeners, and on the bus of the container that made its holder. */
  publish(event: Event | readonly Event[], options?: PublishOptions): Promise<void>;
  /** The same without waiting. Failures go to `onFailure`. */
  post(event: Event | readonly Event[], options?: PublishOptions): void;
  /** Adds a plain listener to this field alone. It needs no container. */
  on(listener: (event: Event) => unknown): Subscription;
}

const emitted = new WeakMap<Component, Set<Class>>();

/**
 * Declares an event that a class raises. The container connects it when it makes, or is given, the object.
 * It must be a public or TypeScript-private field: a `#private` field cannot be seen, and stays unconnected.
 * @example readonly newCustomer = emits(NewCustomerEvent);
 */
export function emits<Event extends EventMessage>(type: Class<Event>): Emits<Event> {
  demandMessageClass("emits()", type, ["event"]);
  keepOpaque(EmitsField, "Emits");
  return new EmitsField(type);
}

/** The events that the objects made so far for `component` can raise. */
export function emittedBy(component: Component): Iterable<Class> {
  return emitted.get(component) ?? [];
}

class EmitsField<Event extends object> extends OwnedField implements Emits<Event> {
  readonly #type: Class<Event>;
  #listeners: Set<{ readonly listener: (event: Event) => unknown }> | undefined;
  #owner: Owner | undefined;
  #component: Component | undefined;
  /** Set while nothing stands between this field and its route. */
  #route: Route | undefined;
  #family!: Family;
  #failures!: Failures;
  #awaited!: SendSettings;
  #posted!: SendSettings;

  constructor(type: Class<Event>) {
    super();
    this.#type = type;
  }

  connect(owner: Owner, component: Component): void {
    refuseOtherCopy(`The container of ${component.label}, which has an emits field,`, owner.container);
    // An object that merely holds another's field must not take it over.
    if (this.#owner && !this.#owner.ended) return;
    this.#owner = owner;
    this.#component = component;
    this.#route = undefined;
    remembered(emitted, component, () => new Set()).add(this.#type);
  }

  publish(event: Event | readonly Event[], options?: PublishOptions): Promise<void> {
    const entry = this.#entryFor(event, options);
    if (entry !== undefined) return entry(event, this.#awaited) as Promise<void>;
    // Not promised(): its closure would make every call allocate, those by an entry too.
    try {
      return this.#publish(event, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  post(event: Event | readonly Event[], options?: PublishOptions): void {
    const entry = this.#entryFor(event, options);
    if (entry !== undefined && !this.#family.outbox?.isInTransaction()) void entry(event, this.#posted);
    else this.#post(event, options);
  }

  on(listener: (event: Event) => unknown): Subscription {
    demandFunction("A listener", listener);
    const entry = { listener };
    const listeners = (this.#listeners ??= new Set()).add(entry);
    this.#route = undefined;
    const unsubscribe = (): void => void listeners.delete(entry);
    return { unsubscribe, [DISPOSE]: unsubscribe };
  }

  #entryFor(event: object | null | undefined, options: unknown): Entry | undefined {
    const entry = this.#route?.entry;
    if (entry === undefined || options !== undefined || event === undefined || event === null)
      return undefined;
    return event.constructor === this.#type && this.#failures.running === 0 ? entry : undefined;
  }

  #publish(events: object, options: PublishOptions | undefined): Promise<void> {
    const messaging = this.#checked(events);
    const failures: DeliveryFailure[] = [];
    const listening = this.#callsOfListeners(events).flatMap(
      ({ message, handler, call }) =>
        contained(call, (error) => failures.push({ message, handler, error })) ?? [],
    );
    const publishing = messaging?.send("publish", this.#sender, events, options, {
      source: this.#component,
    }) as Promise<void> | undefined;
    if (publishing && listening.length + failures.length === 0) return publishing;
    return Promise.allSettled([publishing, ...listening]).then(([outcome]) => {
      if (outcome.status === "rejected") {
        const error: unknown = outcome.reason;
        if (failures.length === 0) throw error;
        failures.push(
          ...(error instanceof PublishError ? error.failures : failuresIn(error, events, NO_HANDLER)),
        );
      }
      if (failures.length > 0) throw new PublishError(failures);
    });
  }

  #post(events: object, options: PublishOptions | undefined): void {
    const messaging = this.#checked(events);
    for (const { message, handler, call } of this.#callsOfListeners(events)) {
      const envelope = messaging && new Envelope(message, messaging.plain.post);
      const work =
        envelope &&
        messaging.root.child(envelope, { label: handler, queue: undefined }, undefined, ABANDONED);
      if (work) void contained(() => messaging.family.outside(() => work.run(call)), ignore);
      else void contained(call, (error) => logFailure({ message, handler, error }));
    }
    void messaging?.send("post", this.#sender, events, options, { source: this.#component });
  }

  /** The owner, unless that is the container itself. */
  get #sender(): Owner | undefined {
    return this.#owner?.scope && this.#owner;
  }

  /** One for each event and plain listener. A listener that is removed meanwhile is not called. */
  #callsOfListeners(events: object): { message: object; handler: string; call: () => unknown }[] {
    const listeners = this.#listeners;
    if (!listeners?.size) return [];
    return (isList(events) ? events : [events]).flatMap((message) =>
      [...listeners].map((entry) => {
        const { listener } = entry;
        return {
          message,
          handler: nameOf(listener),
          call: () => listeners.has(entry) && listener(message as Event),
        };
      }),
    );
  }

  /** Refuses a wrong event, and returns the messaging that it is connected to, if any. */
  #checked(events: unknown): Messaging | undefined {
    for (const event of isList(events) ? events : [events]) {
      if (!(event instanceof this.#type))
        throw new UsageError(
          "INVALID_MESSAGE",
          `This field emits ${nameOf(this.#type)}, not ${shown(event)}.`,
        );
      checkedClass(event, "event");
    }
    const messaging = this.#owner && messagingOf.get(this.#owner.container);
    if (messaging && !this.#route && !this.#sender && !this.#listeners?.size) {
      this.#route = messaging.routes.routeOf(this.#type);
      this.#family = messaging.family;
      this.#failures = messaging.failures;
      this.#awaited = new SendSettings(messaging.dispatcher, "publish", this.#component);
      this.#posted = new SendSettings(messaging.dispatcher, "post", this.#component);
    }
    return messaging;
  }
}
