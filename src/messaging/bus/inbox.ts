import { THIS_COPY } from "../common/copies.js";
import { DISPOSE } from "../common/disposal.js";
import { after, promised } from "../common/in-turn.js";
import type { Class } from "../container/index.js";
import type { MessageIdentity, Subscription } from "./bus.js";
import { Course, Envelope } from "./dispatch/envelope.js";
import { guarded } from "./dispatch/guard.js";
import { validate } from "./dispatch/outgoing.js";
import { Stamp } from "./dispatch/stamp.js";
import type { DeliveryFailure } from "./errors.js";
import { QueuedDelivery } from "./queues/queued-delivery.js";
import { retryDelay } from "./queues/retry-options.js";
import { startAttempt } from "./queues/retry.js";
import type { Handler } from "./routing/handler.js";
import type { Station } from "./station.js";

/** Hears what a bus does. What it throws is logged. */
export interface BusWatcher {
  /** A message was sent. While a watcher has this method, every route takes the general path. */
  sent?(message: object): void;
  /** A failure is about to go to `onFailure`. */
  failed?(failure: DeliveryFailure): void;
  /** A function subscribed or unsubscribed. */
  subscriptionsChanged?(): void;
}

/** What is known of a message that comes from outside the process. */
export interface Arrival extends Partial<MessageIdentity> {
  /** How many messages it is nested in. */
  readonly depth?: number;
  /** Which attempt this is, from 1. */
  readonly attempt?: number;
  /** Aborts a request. For an event, withdraws it if it is still waiting on its queue. */
  readonly signal?: AbortSignal;
}

/** One subscribed method or function, as a transport sees it. */
export interface Endpoint {
  /** Such as `Welcome.handle`. */
  readonly label: string;
  /** From `durableName()`, or else the label. A function has none. */
  readonly durableName: string | undefined;
  /** The id of its component. A function has none. */
  readonly component: number | undefined;
  /** The concurrency of its queue, if it has one. */
  readonly concurrency: number | undefined;
  /** Whether it uses `from()`, which only a publisher in this process can satisfy. */
  readonly usesFrom: boolean;
  /** Makes one attempt, with its filter, queue, middleware, scope and timeout. Settles once the scope is released. */
  deliver(event: object, arrival: Arrival): Promise<void>;
  /** The milliseconds to wait after a failed attempt; `undefined` when its attempts are spent. */
  retryDelay(attempt: number, error: unknown): number | undefined;
}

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

  readonly #station: Station;

  /** @internal */
  constructor(station: Station) {
    this.#station = station;
  }

  /** How long shutdown waits, in milliseconds. */
  get drainTimeout(): number {
    return this.#station.drainTimeout;
  }

  /** Whether shutdown has stopped waiting, so that no message is taken any more. */
  get closed(): boolean {
    return this.#station.closed;
  }

  /** What subscribes to a class of event, in order. */
  endpoints(type: Class): Endpoint[] {
    const { steps } = this.#station.routes.routeOf(type);
    return steps
      .filter(({ handler, twins }) => !twins || (twins as Handler[])[0] === handler)
      .map(({ handler }) => this.#endpoint(type, handler));
  }

  /** Whether a class of request has a handler in this process. */
  handles(type: Class): boolean {
    return this.#station.routes.routeOf(type).steps.length > 0;
  }

  /** Runs a message's validators. Throws or rejects with a `ValidationError`. */
  validate(type: Class, message: object): Promise<void> | void {
    const { validators } = this.#station.routes.routeOf(type).handlers;
    return validators.length > 0 ? validate(validators, message) : undefined;
  }

  /** Validates a request that has arrived, and takes it to its handler in this process. */
  request(request: object, arrival: Arrival): Promise<unknown> {
    return promised(() => {
      const route = this.#station.routes.routeFor(request, "request");
      return after(this.validate(route.type, request), () => {
        const envelope = this.#envelopeFor(request, arrival);
        return guarded(envelope, { signal: arrival.signal }, () => route.deliver(envelope));
      });
    });
  }

  /** Passes a failure to `onFailure`. */
  report(failure: DeliveryFailure): void {
    this.#station.report(failure);
  }

  /** Adds a watcher until it is unsubscribed. */
  watch(watcher: BusWatcher): Subscription {
    const { watchers, routes } = this.#station;
    const unsubscribe = (): void => void (watchers.delete(watcher) && routes.reset());
    watchers.add(watcher);
    routes.reset();
    return { unsubscribe, [DISPOSE]: unsubscribe };
  }

  #envelopeFor(message: object, arrival: Arrival): Envelope {
    this.#station.demandOpen();
    const envelope = new Envelope(this.#station, message, new Course());
    envelope.knownStamp = Stamp.continuing(message, arrival, arrival.depth);
    return envelope;
  }

  #endpoint(type: Class, first: Handler): Endpoint {
    const station = this.#station;
    const { component, label, rule } = first;
    const route = station.routes.routeOf(type);
    // Handlers are made anew when the wiring changes, so a method is known by its component and name.
    const isOurs = (other: Handler): boolean =>
      other === first || (!!component && other.component === component && other.rule.method === rule.method);
    const rules = route.steps.filter(({ handler }) => isOurs(handler)).map(({ handler }) => handler.rule);
    const deliver = async (event: object, arrival: Arrival): Promise<void> => {
      const envelope = this.#envelopeFor(event, arrival);
      const step = route
        .warmSteps()
        .find(({ handler }) => isOurs(handler) && handler.accepts(envelope))?.attempt;
      if (!step) return;
      const number = arrival.attempt ?? 1;
      if (step.handler.rule.queue)
        return void (await new QueuedDelivery(envelope, step).once(number, arrival.signal));
      const { outcome, settled } = startAttempt(envelope, step, number);
      await (settled ? outcome.finally(() => settled) : outcome);
    };
    return {
      label,
      durableName: component && (rules.find((it) => it.durableName)?.durableName ?? label),
      component: component?.id,
      concurrency: rule.queue && station.queues.byName.get(rule.queue.name)?.concurrency,
      usesFrom: rules.some((it) => it.from),
      deliver,
      retryDelay: (attempt, error) =>
        retryDelay(rules.find((it) => it.retry)?.retry, attempt, error, console.error),
    };
  }
}
