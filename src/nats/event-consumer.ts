import { setImmediate as nextTurn } from "node:timers/promises";
import type { Msg } from "@nats-io/transport-node";
import { after, ignore } from "../common/in-turn.js";
import type { AnyRegistration, Arrival, Class, DeliveryFailure, Inbox, Verdict } from "../index.js";
import { crashLoop } from "../wire/crashes.js";
import { UndecodableMessage } from "../wire/errors.js";
import type { Subscriber } from "../wire/roster.js";
import type { BrokerReceipt } from "../wire/shared.js";
import { supplyTo } from "../wire/supply.js";
import { CrashGuard } from "./crash-guard.js";
import { type NatsDeadLetters, REPLAY_FOR, REPLAY_OF } from "./dead-letters.js";
import { refusal } from "./errors.js";
import { type Link, binaryHeaders, briefly } from "./link.js";
import { ACK, Pulled, STILL_WORKING, again } from "./pulled.js";
import { Puller, type Receiver } from "./puller.js";
import { StoredConsumer } from "./stored-consumer.js";

/** The milliseconds until an event comes again that a durable queue's database did not take. */
const OUTAGE_DELAY = 1000;

/** One subscription to one class of event. All the functions subscribed to a class count as one. */
export interface ConsumerSpec {
  readonly name: string;
  readonly event: string;
  readonly type: Class<object>;
  readonly label: string;
  readonly subscribers: readonly Subscriber[];
  readonly concurrency: number;
  readonly fromStart: boolean;
}

/** What the consumers of one service share. */
export interface Intake {
  readonly link: Link;
  readonly inbox: Inbox;
  readonly deadLetters: NatsDeadLetters;
  readonly guard: CrashGuard;
  /** By consumer's name, as the wiring stands at this moment. */
  readonly specs: ReadonlyMap<string, ConsumerSpec>;
}

type Arrived = { -readonly [Key in keyof Arrival]: Arrival[Key] } & { supplied?: readonly AnyRegistration[] };

/** Takes one durable consumer's events to their subscription, and answers the server for each. */
export class EventConsumer implements Receiver {
  readonly stored: StoredConsumer;
  readonly #puller: Puller;
  readonly #inHand = new Set<Pulled>();
  /** The dead letters that are being stored. */
  readonly #burials = new Set<Promise<void>>();
  /** The failures whose dead letter could not be stored, by their event's key. It is not run again. */
  readonly #unburied = new Map<string, DeliveryFailure>();
  readonly #answers: [Pulled, Uint8Array][] = [];
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly first: ConsumerSpec,
    private readonly intake: Intake,
  ) {
    this.stored = new StoredConsumer(intake.link, first.name, first.event, first.fromStart);
    this.#puller = new Puller(intake.link, this.stored, this);
  }

  get room(): number {
    return (this.#spec?.concurrency ?? 0) - this.#inHand.size;
  }

  /** Together the pulls stay well under what the server buffers for one client: 64 of its largest messages. */
  get share(): number {
    return Math.max(1, Math.min(8, Math.floor(24 / this.intake.specs.size)));
  }

  start(): void {
    const beat = (): void => this.#inHand.forEach((it) => respond(it, STILL_WORKING));
    this.#heartbeat ??= setInterval(beat, this.intake.link.settings.ackWait / 3);
    this.#puller.start();
    this.#puller.wake();
  }

  stop(): Promise<void> {
    return this.#puller.stop();
  }

  /** After the bus has drained: hands back what is still unfinished. */
  async close(): Promise<void> {
    await this.stop();
    await nextTurn();
    await briefly(Promise.all(this.#burials));
    clearInterval(this.#heartbeat);
    for (const pulled of this.#inHand) this.#answer(pulled, again());
    this.#sendAnswers();
  }

  receive(message: Msg): void {
    const pulled = new Pulled(message, this.first.name);
    const addressee = message.headers?.get(REPLAY_FOR);
    const earlier = this.#unburied.size > 0 && this.#unburied.get(pulled.key);
    const attempts = this.#spec?.subscribers[0]!.endpoint.attempts ?? Infinity;
    this.#inHand.add(pulled);
    if (addressee && addressee !== this.first.name) this.#answer(pulled, ACK);
    else if (earlier) this.#bury(pulled, earlier);
    else if (!CrashGuard.suspects(pulled, attempts)) this.#run(pulled, ignore);
    else void this.#runSuspect(pulled, attempts);
  }

  get #spec(): ConsumerSpec | undefined {
    return this.intake.specs.get(this.first.name);
  }

  async #runSuspect(pulled: Pulled, attempts: number): Promise<void> {
    const run = (): Promise<void> =>
      new Promise((resolve) => (this.#inHand.has(pulled) ? this.#run(pulled, resolve) : resolve()));
    if (await this.intake.guard.watch(pulled, attempts, run)) return;
    const read = this.#read(pulled);
    if (read) this.#bury(pulled, { message: read.message, handler: this.first.label, error: crashLoop() });
  }

  #read(pulled: Pulled): { message: object; arrival: Arrived } | undefined {
    const { event, type, label } = this.first;
    const { message } = pulled;
    try {
      return this.intake.link.format.readAs(event, type, message.data, binaryHeaders(message));
    } catch (error) {
      this.#bury(pulled, { message: new UndecodableMessage(message.subject), handler: label, error });
      return undefined;
    }
  }

  #run(pulled: Pulled, onOutcome: () => void): void {
    const read = this.#read(pulled);
    if (!read) return onOutcome();
    const { message, arrival } = read;
    const { event, type, name } = this.first;
    const [first] = this.#spec?.subscribers ?? [];
    const conclude = (verdict: Verdict, handler = this.first.label): void => {
      onOutcome();
      this.#conclude(pulled, verdict, message, handler);
    };
    if (!first) return conclude({ is: "withdrawn" });
    const prepare = (): unknown =>
      after(first.inbox.validate(type, message), () => supplyTo(arrival, this.intake.link.settings.supply));
    arrival.attempt = pulled.count;
    if (first.endpoint.durableName === undefined)
      return void this.#toFunctions(message, arrival, prepare).then((it) => conclude(...it));
    arrival.prepare = prepare;
    arrival.receipt = { subscription: name, type: event } satisfies BrokerReceipt;
    first.endpoint.attempt(message, arrival, { decided: conclude, settled: ignore });
  }

  /** Calls each function in turn. One that has left meanwhile makes way for those that have come. */
  async #toFunctions(message: object, arrival: Arrival, prepare: () => unknown): Promise<[Verdict, string?]> {
    const offered = new Set<unknown>();
    let outcome: [Verdict, string?] = [{ is: "withdrawn" }];
    try {
      await prepare();
    } catch (error) {
      return [{ is: "dead", error }];
    }
    for (let hasLeft = true; hasLeft;) {
      hasLeft = false;
      for (const { endpoint } of this.#spec?.subscribers ?? []) {
        if (offered.size === offered.add(endpoint.subscription).size) continue;
        const verdict = await new Promise<Verdict>((decided) =>
          endpoint.attempt(message, arrival, { decided, settled: ignore }),
        );
        if (verdict.is === "withdrawn") hasLeft = true;
        else if (!("error" in outcome[0])) outcome = [verdict, endpoint.label];
        else if ("error" in verdict)
          this.intake.inbox.report({ message, handler: endpoint.label, error: verdict.error });
      }
    }
    return this.intake.inbox.closed && offered.size > 1 ? [{ is: "withdrawn" }] : outcome;
  }

  #conclude(pulled: Pulled, verdict: Verdict, message: object, handler: string): void {
    if (verdict.is === "dead") return this.#bury(pulled, { message, handler, error: verdict.error });
    if (verdict.is === "unstored") this.intake.link.troubles.report("storing", verdict.error);
    else if (verdict.is === "handled") this.intake.link.troubles.passed("storing");
    if (verdict.is === "handled" || verdict.is === "declined") this.#finish(pulled);
    else
      this.#answer(
        pulled,
        again(verdict.is === "retry" ? verdict.delay : verdict.is === "unstored" ? OUTAGE_DELAY : 0),
      );
  }

  /** The server is told to forget an event only once its dead letter is safe. */
  #bury(pulled: Pulled, failure: DeliveryFailure): void {
    const { link, inbox, deadLetters } = this.intake;
    const about = {
      type: this.first.event,
      consumer: this.first.name,
      handler: failure.handler.slice(0, 200),
    };
    const isHeard = this.#unburied.has(pulled.key);
    const stored = (): void => {
      this.#unburied.delete(pulled.key);
      link.troubles.passed("dead letters");
      this.#finish(pulled);
    };
    const unstored = (error: unknown): void => {
      this.#unburied.set(pulled.key, failure);
      this.#answer(pulled, again(link.settings.ackWait));
      link.troubles.report("dead letters", refusal("NOT_STORED", "A dead letter could not be stored", error));
    };
    const burial: Promise<void> = deadLetters
      .add(pulled, about, failure.error)
      .then(stored, unstored)
      .then(() => (this.#burials.delete(burial), isHeard ? undefined : inbox.report(failure)));
    this.#burials.add(burial);
  }

  #finish(pulled: Pulled): void {
    const letter = pulled.message.headers?.get(REPLAY_OF);
    if (letter) this.intake.deadLetters.discard(letter).catch(ignore);
    this.#answer(pulled, ACK);
  }

  #answer(pulled: Pulled, answer: Uint8Array): void {
    if (!this.#inHand.delete(pulled)) return;
    // The client writes to its socket at the next promise job, so answers that come one by one are gathered first.
    if (this.#answers.push([pulled, answer]) === 1) process.nextTick(() => this.#sendAnswers());
  }

  #sendAnswers(): void {
    for (const [pulled, answer] of this.#answers.splice(0)) respond(pulled, answer);
    this.#puller.wake();
  }
}

function respond({ message }: Pulled, answer: Uint8Array): void {
  try {
    message.respond(answer);
  } catch {
    // The connection has closed. That costs a redelivery, which handlers must expect anyway.
  }
}
