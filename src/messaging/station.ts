import { DisposedError } from "../common/errors.js";
import { contained } from "../common/in-turn.js";
import { remembered } from "../common/lists.js";
import type { Container, Owner, Scope } from "../container/index.js";
import { Activity } from "./dispatch/activity.js";
import { BoundBus } from "./dispatch/bound-bus.js";
import { Delivery } from "./dispatch/delivery.js";
import type { Sender } from "./dispatch/send.js";
import { SharedScope } from "./dispatch/shared-scope.js";
import { startTimer } from "../common/timers.js";
import { type DeliveryFailure, type DrainTimeoutError, NO_HANDLER } from "./errors.js";
import type { EmitterEvent } from "./events/bridge.js";
import { deliverStraight } from "./events/wire.js";
import type { MessagingOptions } from "./facility.js";
import type { BusWatcher } from "./inbox.js";
import { DeadLetters } from "./queues/dead-letters.js";
import { Queues } from "./queues/queues.js";
import { Schedule } from "./queues/schedule.js";
import { RouteTable } from "./routing/route-table.js";
import type { Rule } from "./routing/rule.js";
import { logFailure } from "./stations.js";

/** The messaging of one container. A child's shares its parent's options, queues and dead letters. */
export class Station {
  readonly activity = new Activity();
  readonly schedule: Schedule = new Schedule(this);
  readonly watchers = new Set<BusWatcher>();
  readonly routes: RouteTable;
  readonly queues: Queues;
  readonly deadLetters: DeadLetters;
  readonly drainTimeout: number;
  /** The bus of whatever the container itself owns. */
  readonly bus: BoundBus;
  closed = false;
  readonly #sharedScopes = new WeakMap<Scope, SharedScope>();

  constructor(
    readonly container: Container,
    readonly options: MessagingOptions,
    private readonly parent?: Station,
  ) {
    this.routes = new RouteTable(this, parent?.routes);
    this.queues = parent?.queues ?? new Queues(options.queues ?? {});
    this.deadLetters = parent?.deadLetters ?? new DeadLetters(options.deadLetterCapacity ?? 1000);
    this.drainTimeout = options.drainTimeout ?? 30_000;
    this.bus = new BoundBus(this, undefined);
  }

  get watchesSends(): boolean {
    return [...this.watchers].some((watcher) => "sent" in watcher);
  }

  busFor(sender: Sender): BoundBus {
    return sender ? new BoundBus(this, sender) : this.bus;
  }

  busOf({ tag, scope }: Owner): BoundBus {
    return this.busFor(tag instanceof Delivery ? tag : scope);
  }

  /** What counts the messages that run in a caller's scope. */
  sharing(scope: Scope): SharedScope {
    return remembered(this.#sharedScopes, scope, () => {
      const shared = new SharedScope(this, scope);
      scope.beforeDispose(() => shared.drain());
      return shared;
    });
  }

  deliverStraight(event: EmitterEvent, rule: Rule, owner: Owner): void {
    deliverStraight(event, rule, this, owner);
  }

  demandOpen(): void {
    if (this.closed)
      throw new DisposedError(
        "BUS_CLOSED",
        "The container has been disposed, so its bus takes no more messages.",
      );
  }

  notify<Event extends keyof BusWatcher>(
    event: Event,
    argument: Parameters<Required<BusWatcher>[Event]>[0],
  ): void {
    if (this.watchers.size === 0) return;
    for (const watcher of this.watchers)
      void contained(() => watcher[event]?.(argument as never), console.error);
  }

  /** Gives a failure that nobody is waiting for to `onFailure`. If that fails too, both are logged. */
  report(failure: DeliveryFailure): void {
    this.notify("failed", failure);
    void contained(
      () => (this.options.onFailure ?? logFailure)(failure),
      (error) => {
        logFailure(failure);
        logFailure({ ...failure, handler: "onFailure", error });
      },
    );
  }

  /** Reports a failure that followed an abort, unless it only echoes that abort. */
  reportLate(failure: DeliveryFailure, reason: unknown): void {
    const { name, cause } = Object(failure.error) as Partial<Error>;
    if (failure.error !== reason && cause !== reason && name !== "AbortError") this.report(failure);
  }

  unhandled(event: object): void {
    const { onUnhandled } = this.options;
    if (onUnhandled)
      void contained(
        () => onUnhandled(event),
        (error) => this.report({ message: event, handler: "onUnhandled", error }),
      );
  }

  /** Waits for the work in hand, up to the drain timeout, and then refuses messages. */
  async drain(): Promise<void> {
    const { activity, drainTimeout } = this;
    let timedOut: DrainTimeoutError | undefined;
    const stopTimer = startTimer(drainTimeout, () => {
      this.#close();
      timedOut = activity.abort(drainTimeout, () => true);
      activity.giveUp();
    });
    if (!this.parent) this.queues.resumeForGood();
    do await activity.idle();
    while (!activity.isIdle);
    stopTimer();
    this.#close();
    if (!this.parent) for (const queue of this.queues.byName.values()) queue.close();
    this.schedule.close();
    for (const onEnd of this.routes.close())
      void contained(onEnd, (error) => this.report({ message: this.bus, handler: NO_HANDLER, error }));
    if (timedOut) throw timedOut;
  }

  // The shortcuts do not ask whether the bus is open, so they must go.
  #close(): void {
    this.closed = true;
    this.routes.reset();
  }
}
