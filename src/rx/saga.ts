import { type Observable, Subscription, defer } from "rxjs";
import { demandFunction } from "../common/arguments.js";
import { kindOf } from "../common/message-kind.js";
import { isObject } from "../common/names.js";
import { SOURCE } from "../common/traffic.js";
import {
  Bus,
  type Class,
  type Dependency,
  type EventMessage,
  Inbox,
  type MessageContext,
  type RequestFor,
  type ResolvedEach,
  type SendingRegistration,
  factory,
  fields,
  token,
} from "../index.js";
import { observeWithin } from "./observe.js";

/** Gives a saga the events of a class. */
export type On = <Event extends EventMessage>(type: Class<Event>) => Observable<Event>;

const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 30_000;

/**
 * A registration for a process that turns events into further messages. An event that it emits is posted; a request is
 * sent, and its failure goes to `onFailure`.
 * It runs from `container.start()` until shutdown. If it throws, that is reported and it is subscribed again.
 * @example saga("remind", [], (on) => on(OrderPlaced).pipe(delay(60_000), map((order) => new Remind(order.id))))
 */
export function saga<const Deps extends readonly Dependency[]>(
  name: string,
  dependencies: Deps,
  define: (on: On, ...dependencies: ResolvedEach<Deps>) => Observable<EventMessage | RequestFor<unknown>>,
): SendingRegistration {
  demandFunction("A saga's third argument", define);
  const list: readonly Dependency[] = dependencies;
  const make = ({ bus, inbox }: { bus: Bus; inbox: Inbox }, ...resolved: unknown[]): Saga =>
    new Saga(name, bus, inbox, (on) => define(on, ...(resolved as ResolvedEach<Deps>)));
  return factory(token<Saga>(name), [fields({ bus: Bus, inbox: Inbox }), ...list], make)
    .startable({ early: true })
    .annotate(SOURCE, { code: define, isSaga: true })
    .requiresFacility("messaging");
}

/** Stands for the message in a failure that no event led to. */
class SagaStarted {
  constructor(readonly saga: string) {}
}

class Saga {
  #running = new Subscription();
  #pause = FIRST_PAUSE;
  /** The delivery that is passing through it at this moment. */
  #context: MessageContext | undefined;

  constructor(
    private readonly name: string,
    private readonly bus: Bus,
    private readonly inbox: Inbox,
    private readonly define: (on: On) => Observable<object>,
  ) {}

  start(): void {
    const running = (this.#running = new Subscription());
    let latest: object | undefined;
    const on: On = (type) =>
      observeWithin(this.bus, type, (emit, context, event) => {
        const outer = this.#context;
        [this.#context, latest] = [context, event];
        emit();
        this.#context = outer;
      });
    const report = (error: unknown): void =>
      this.inbox.report({ message: latest ?? new SagaStarted(this.name), handler: this.name, error });
    const next = (message: object): void => {
      try {
        if (isObject(message) && kindOf({ prototype: Object.getPrototypeOf(message) }) === "request")
          this.inbox.postRequest(message, this.#context);
        else (this.#context ?? this.bus).post(message);
      } catch (error) {
        report(error);
      }
    };
    const error = (thrown: unknown): void => {
      report(thrown);
      this.#restart(running, latest !== undefined);
    };
    running.add(defer(() => this.define(on)).subscribe({ next, error }));
  }

  stop(): void {
    this.#running.unsubscribe();
  }

  // At once if it was working, so that it misses no event. One that fails by itself must not spin.
  #restart(failed: Subscription, wasWorking: boolean): void {
    if (failed.closed) return;
    if (wasWorking) {
      this.#pause = FIRST_PAUSE;
      return this.start();
    }
    const timer = setTimeout(() => this.start(), this.#pause);
    (timer as { unref?: () => void }).unref?.();
    failed.add(() => clearTimeout(timer));
    this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE);
  }
}
