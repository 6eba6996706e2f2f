import { isThenable, runSteps } from "../../common/in-turn.js";
import type { Route } from "../routing/route.js";
import type { Step } from "../stages/handler.js";
import type { Queue, Tally } from "../stages/queue.js";
import { QueuedDelivery } from "../stages/queued-delivery.js";
import { takerOf } from "../stages/storing.js";
import { type Call, Envelope, SendSettings } from "../work/envelope.js";
import { Identity } from "../work/identity.js";
import { abortBelow } from "../work/tree.js";
import type { Work } from "../work/work.js";
import type { Messaging } from "./messaging.js";
import type { Arrival, Attempt, AttemptListener, Verdict } from "./seam.js";

const TALLIES: Partial<Record<Verdict["is"], Tally>> = {
  handled: "handled",
  retry: "retried",
  dead: "deadLettered",
};
const HANDLED: Verdict = { is: "handled" };
const WITHDRAWN: Verdict = { is: "withdrawn" };

/** Ends the loop of attempts, for a transport that does the waiting. */
export class Postponed {
  constructor(readonly verdict: Verdict) {}
}

/** The envelope of a message that comes from outside the process. */
export function arrived(
  { dispatcher }: Messaging,
  call: Call,
  route: Route,
  message: object,
  arrival: Arrival,
): Envelope {
  dispatcher.demandOpen();
  const settings = new SendSettings(dispatcher, call, undefined, arrival.supplied);
  const identity = Identity.continuing(route.type, arrival, arrival.depth);
  settings.receipt = arrival.receipt;
  identity.source = arrival.source;
  identity.mayRepeat = true;
  return new Envelope(message, settings, identity);
}

/** The subscription that events are arriving for. */
export interface Destination {
  readonly messaging: Messaging;
  readonly route: Route;
  /** For a subscription with no queue. */
  readonly unlimited: Queue;
  /** Its steps as the wiring now stands. */
  steps(): readonly Step[];
  /** The last arrival that has yet to join its queue. */
  line: Promise<void> | undefined;
}

/** One event from a transport, on its way through its checks and its queue to a verdict. */
export class Arriving implements Attempt {
  #delivery: QueuedDelivery | undefined;
  #isAborted = false;
  #isDecided = false;

  constructor(
    private readonly to: Destination,
    event: object,
    private readonly arrival: Arrival,
    private readonly listener: AttemptListener,
    private readonly attempts: (work: Work, step: Step) => unknown,
  ) {
    const fail = (error: unknown): void =>
      this.#end(to.messaging.dispatcher.closed ? WITHDRAWN : { is: "dead", error });
    try {
      const go = runSteps(this.#check(event, to.line));
      if (!isThenable(go)) go();
      else {
        const joined = go.then((it) => it()).catch(fail);
        if (to.steps().every(({ handler }) => handler.queue === undefined)) return;
        const line: Promise<void> = Promise.all([to.line, joined]).then(() => {
          if (to.line === line) to.line = undefined;
        });
        to.line = line;
      }
    } catch (error) {
      fail(error);
    }
  }

  get hasBegun(): boolean {
    return this.#delivery?.place === "running";
  }

  abort(reason: unknown): void {
    this.#isAborted = true;
    if (this.#delivery) abortBelow([this.#delivery.work], reason);
  }

  /** Checks run side by side, but events join a queue in the order that they came. */
  *#check(event: object, ahead: Promise<void> | undefined): Generator<unknown, () => void> {
    const { to, arrival } = this;
    yield arrival.prepare?.();
    const envelope = arrived(to.messaging, "publish", to.route, event, arrival);
    const steps = to.steps();
    let step = arrival.isStored ? steps[0] : undefined;
    for (const each of step && steps.length === 1 ? [] : steps) {
      if (!(yield each.handler.accepts(envelope))) continue;
      step = each;
      break;
    }
    yield ahead;
    return () =>
      step ? this.#enqueue(envelope, step) : this.#end(steps.length > 0 ? { is: "declined" } : WITHDRAWN);
  }

  #enqueue(envelope: Envelope, step: Step): void {
    const { root, queues, outbox, dispatcher } = this.to.messaging;
    const { handler } = step;
    const { missed } = handler;
    if (this.#isAborted || dispatcher.closed) return this.#end(WITHDRAWN);
    if (!this.arrival.isStored && outbox?.keeps(handler.queue)) {
      return void outbox.store(envelope, [takerOf(step, envelope.message)]).then(
        () => this.#end(HANDLED),
        (error: unknown) => this.#end({ is: "unstored", error }),
      );
    }
    this.#delivery = new QueuedDelivery(envelope, {
      root,
      outbox,
      step,
      queue: queues.get(handler.queue!) ?? this.to.unlimited,
      attempts: (work) => (handler.problems.length > 0 ? step.run(work) : this.attempts(work, step)),
      ended: (_, failure) => {
        if (!failure) return this.#decide(handler.missed === missed ? HANDLED : WITHDRAWN);
        const { error } = failure;
        return this.#decide(error instanceof Postponed ? error.verdict : { is: "dead", error });
      },
      settled: () => this.#end(WITHDRAWN),
    });
    this.#delivery.accept();
  }

  #decide(verdict: Verdict): Tally | undefined {
    if (!this.#isDecided) this.listener.decided(verdict);
    this.#isDecided = true;
    return TALLIES[verdict.is];
  }

  #end(verdict: Verdict): void {
    this.#decide(verdict);
    this.listener.settled();
  }
}
