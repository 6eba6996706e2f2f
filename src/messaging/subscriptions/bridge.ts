import { demand, demandFunction, demandService } from "../../common/arguments.js";
import {
  type Component,
  type Container,
  type Key,
  type Owner,
  type Registration,
} from "../../container/index.js";
import type { DeliveryFailure } from "../messages/errors.js";
import type { EventMessage } from "../messages/messages.js";
import { FACILITY, type Rule, Rules } from "./rule.js";
import { SubscriptionBuilder } from "./subscription-builder.js";
import type { OpenSubscription } from "./subscription-types.js";

/** What `publishes` returns: say where the event goes. */
export interface Bridge<T> {
  /** Makes a message from the event's arguments, and posts it. */
  map<Args extends unknown[]>(toMessage: (...args: Args) => EventMessage): Registration<T>;
  /** Passes the event's arguments straight to a method of another component. Close it with `withMethod`. */
  to<Listener>(listener: Key<Listener>): OpenSubscription<T, never, unknown, Listener>;
}

/** An emitter's event, as `onFailure` sees it when there is no message class. */
export class EmitterEvent {
  constructor(
    readonly name: string,
    readonly args: readonly unknown[],
  ) {}
}

/** What a bridge needs from the messaging of a container. */
export interface BridgeTarget {
  /** Posts an event as one that `source`, which `owner` owns, has raised. */
  postFor(owner: Owner, source: Component, event: object): void;
  /** Posts an emitter's event to the one method that a rule of `source` names. */
  postStraight(owner: Owner, source: Component, event: EmitterEvent, rule: Rule): void;
  report(failure: DeliveryFailure): void;
}

/** Set by the facility, so that a bundle with no messaging holds none of it. */
export const bridgeTargets = new WeakMap<Container, BridgeTarget>();

type Listener = (...args: unknown[]) => void;
type Attach = ((event: string | symbol, listener: Listener) => unknown) | undefined;
type Forward = (event: EmitterEvent, target: BridgeTarget, owner: Owner, component: Component) => void;

const METHOD_PAIRS = [
  ["on", "off"],
  ["addListener", "removeListener"],
  ["addEventListener", "removeEventListener"],
] as const;

/** Builds the two kinds of bridge. */
export class BridgeBuilder {
  constructor(
    private readonly registration: Registration,
    private readonly event: string | symbol,
  ) {
    demand(typeof event === "string" || typeof event === "symbol", "An event's name", "a string", event);
  }

  /** What `register` says if it is given this in place of a registration. */
  get unfinished(): string {
    return `publishes("${String(this.event)}") was never closed. End it with .map(...) or .to(...).withMethod().`;
  }

  map(toMessage: (...args: unknown[]) => object): Registration {
    demandFunction("map's argument", toMessage);
    return this.#listening((event, target, owner, component) =>
      target.postFor(owner, component, toMessage(...event.args)),
    );
  }

  to(listener: Key): SubscriptionBuilder {
    demandService("A listener", listener);
    const wire = { event: String(this.event), listener };
    const listening = this.#listening((event, target, owner, component) => {
      const rule = component.annotations(Rules).find((it) => it.wire === wire)!;
      target.postStraight(owner, component, event, rule);
    });
    return new SubscriptionBuilder(listening, { role: "wire", type: EmitterEvent, wire });
  }

  #listening(forward: Forward): Registration {
    const name = this.event;
    return this.registration.requiresFacility(FACILITY).onCreate((instance, owner, component) => {
      const emitter = Object(instance) as Record<string, Attach>;
      const pair = METHOD_PAIRS.find((methods) =>
        methods.every((method) => typeof emitter[method] === "function"),
      );
      demand(
        pair !== undefined,
        `What publishes "${String(name)}"`,
        "an event emitter or an EventTarget",
        instance,
      );
      const listener: Listener = (...args) => {
        const target = bridgeTargets.get(owner.container);
        const event = new EmitterEvent(String(name), args);
        try {
          if (target) forward(event, target, owner, component);
        } catch (error) {
          // The emitter cannot do anything with it, and its other listeners must still run.
          target!.report({ message: event, handler: `${component.label}.publishes`, error });
        }
      };
      emitter[pair[0]]!(name, listener);
      owner.onRelease(() => void emitter[pair[1]]!(name, listener));
    });
  }
}
