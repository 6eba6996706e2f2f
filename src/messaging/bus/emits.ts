import { demandFunction } from "../../common/arguments.js";
import { refuseOtherCopy } from "../../common/copies.js";
import { DISPOSE } from "../../common/disposal.js";
import { UsageError } from "../../common/errors.js";
import { contained } from "../../common/in-turn.js";
import { remembered } from "../../common/lists.js";
import { nameOf, shown } from "../../common/names.js";
import { type Class, type Component, OwnedField, type Owner } from "../../container/index.js";
import type { SendOptions, Subscription } from "../bus.js";
import type { BoundBus } from "../dispatch/bound-bus.js";
import { Course } from "../dispatch/envelope.js";
import { type DeliveryFailure, NO_HANDLER, PublishError } from "../errors.js";
import { type EventMessage, checkedClass } from "../messages.js";
import type { Route } from "../routing/route.js";
import { demandMessageClass } from "../routing/rule.js";
import { logFailure, stations } from "../stations.js";

/** A publisher's own event. Make one with {@link emits}. */
export interface Emits<Event> {
  /** Publishes to its plain listeners, and on the bus of the container that made its holder. */
  publish(event: Event, options?: SendOptions): Promise<void>;
  /** The same without waiting. Failures go to `onFailure`. */
  post(event: Event, options?: SendOptions): void;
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
  #awaited!: Course;
  #posted!: Course;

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

  publish(event: Event, options?: SendOptions): Promise<void> {
    const route = this.#shortcut(event, options);
    if (route !== undefined) return route.entry(event, this.#awaited) as Promise<void>;
    // Not promised(): its closure would make every call allocate, those by the shortcut too.
    try {
      return this.#publish(event, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  post(event: Event, options?: SendOptions): void {
    const route = this.#shortcut(event, options);
    if (route !== undefined) void route.entry(event, this.#posted);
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

  #shortcut(event: object | null | undefined, options: unknown): Route | undefined {
    return options === undefined && event?.constructor === this.#type ? this.#route : undefined;
  }

  #publish(event: Event, options: SendOptions | undefined): Promise<void> {
    const bus = this.#checkedBus(event);
    const failures: DeliveryFailure[] = [];
    const listening = this.#tellListeners(event, (failure) => failures.push(failure));
    const publishing = bus?.sendAwaited("event", event, options, { source: this.#component }) as
      Promise<void> | undefined;
    if (publishing && listening.length + failures.length === 0) return publishing;
    return Promise.allSettled([publishing, ...listening]).then(([outcome]) => {
      if (outcome.status === "rejected") {
        const error: unknown = outcome.reason;
        if (failures.length === 0) throw error;
        failures.push(
          ...(error instanceof PublishError
            ? error.failures
            : [{ message: event, handler: NO_HANDLER, error }]),
        );
      }
      if (failures.length > 0) throw new PublishError(failures);
    });
  }

  #post(event: Event, options: SendOptions | undefined): void {
    const bus = this.#checkedBus(event);
    const station = this.#owner && stations.get(this.#owner.container);
    for (const listening of this.#tellListeners(event, (failure) =>
      station ? station.report(failure) : logFailure(failure),
    )) {
      station?.activity.awaitReport(listening);
    }
    bus?.postFrom(this.#component, event, options);
  }

  /** Calls the plain listeners, and returns the promises of those that are still at work. */
  #tellListeners(message: Event, onFailure: (failure: DeliveryFailure) => void): Promise<void>[] {
    return [...(this.#listeners ?? [])].flatMap((entry) => {
      const { listener } = entry;
      if (!this.#listeners!.has(entry)) return [];
      return (
        contained(
          () => listener(message),
          (error) => onFailure({ message, handler: nameOf(listener), error }),
        ) ?? []
      );
    });
  }

  /** Refuses a wrong event, and returns the bus if there is one. */
  #checkedBus(event: unknown): BoundBus | undefined {
    if (!(event instanceof this.#type)) {
      throw new UsageError("INVALID_MESSAGE", `This field emits ${nameOf(this.#type)}, not ${shown(event)}.`);
    }
    const type = checkedClass(event, "event");
    const owner = this.#owner;
    const station = owner && stations.get(owner.container);
    const bus = station?.busOf(owner!);
    if (station && bus === station.bus && type === this.#type && !this.#listeners?.size) {
      const source = this.#component;
      this.#route = station.routes.routeOf(type);
      this.#awaited = Object.assign(new Course(), { source });
      this.#posted = Object.assign(new Course(), { source, posted: true });
    }
    return bus;
  }
}
