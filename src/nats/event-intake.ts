import { ignore } from "../common/in-turn.js";
import { append, remembered } from "../common/lists.js";
import { type Container, type Inbox, type Problem, WiringError } from "../index.js";
import { type Roster, type Subscriber, byDurableName, problemWith } from "../wire/roster.js";
import { CrashGuard } from "./crash-guard.js";
import { NatsDeadLetters } from "./dead-letters.js";
import { type ConsumerSpec, EventConsumer, type Intake } from "./event-consumer.js";
import type { Link } from "./link.js";

const FUNCTIONS = "(functions)";
/** The most events that one subscription holds, even when its queue has no limit. */
const MOST_IN_HAND = 10_000;

/** Keeps one consumer running for each subscription to a listed event. */
export class EventIntake implements Intake {
  readonly deadLetters: NatsDeadLetters;
  readonly guard: CrashGuard;
  /** Set while consumers are being created; a publish waits for it, so that no new subscriber misses the event. */
  provisioning: Promise<void> | undefined;
  readonly #consumers = new Map<string, EventConsumer>();
  #known: { readonly of: readonly Subscriber[]; readonly specs: Map<string, ConsumerSpec> } | undefined;
  #running = false;

  constructor(
    readonly link: Link,
    readonly inbox: Inbox,
    private readonly roster: Roster,
  ) {
    this.deadLetters = new NatsDeadLetters(link, () => [...this.specs.values()]);
    this.guard = new CrashGuard(link);
  }

  get specs(): ReadonlyMap<string, ConsumerSpec> {
    const { subscribers } = this.roster;
    if (this.#known?.of !== subscribers) this.#known = { of: subscribers, specs: this.#specsOf(subscribers) };
    return this.#known.specs;
  }

  /** The subscriptions of one container, or of all, that cannot work through a broker. */
  problems(container?: Container): Problem[] {
    const { subscribers } = this.roster;
    const { clashes } = byDurableName(subscribers);
    return subscribers.flatMap((it) => {
      if (container && it.container !== container) return [];
      const message = `${it.endpoint.label} uses from(), but the publisher of "${it.event}" does not travel.`;
      const advice = "Filter on the event's data with where(...).";
      return clashes.get(it) ?? (it.endpoint.usesFrom ? problemWith(it, "REMOTE_FROM", message, advice) : []);
    });
  }

  /** Creates the consumers that are missing, and starts and stops them to match the subscriptions. */
  sync(): Promise<void> {
    const work = (this.provisioning ?? Promise.resolve()).then(() => this.#sync());
    const settled: Promise<void> = work.catch(ignore).then(() => {
      if (this.provisioning === settled) this.provisioning = undefined;
    });
    this.provisioning = settled;
    return work;
  }

  start(): Promise<void> {
    this.#running = true;
    return this.sync();
  }

  async stop(): Promise<void> {
    this.#running = false;
    await Promise.all([...this.#consumers.values()].map((consumer) => consumer.stop()));
  }

  async close(): Promise<void> {
    this.#running = false;
    await this.provisioning;
    await Promise.all([...this.#consumers.values()].map((consumer) => consumer.close()));
    this.#consumers.clear();
  }

  async #sync(): Promise<void> {
    const { specs } = this;
    // What is wired after start() is checked by nothing else.
    for (const problem of this.#running ? this.problems() : [])
      this.link.troubles.report(`${problem.code} ${problem.component!}`, new WiringError([problem]));
    for (const [name, consumer] of this.#consumers) if (!specs.has(name)) await consumer.stop();
    await Promise.all(
      [...specs.values()].map(async (spec) => {
        const consumer = remembered(this.#consumers, spec.name, () => new EventConsumer(spec, this));
        try {
          if (!consumer.stored.config) await consumer.stored.check();
        } finally {
          // Once running, it keeps trying by itself.
          if (this.#running) consumer.start();
        }
      }),
    );
  }

  #specsOf(all: readonly Subscriber[]): Map<string, ConsumerSpec> {
    const { settings, names } = this.link;
    const functions = new Map<string, Subscriber[]>();
    for (const it of all) if (it.endpoint.durableName === undefined) append(functions, it.event, it);
    const groups = [...byDurableName(all).named.map((it) => [it]), ...functions.values()];
    return new Map(
      groups.map((subscribers) => {
        const { event, type, endpoint } = subscribers[0]!;
        const { durableName } = endpoint;
        const name = names.consumer(durableName ?? FUNCTIONS, event);
        const concurrency = Math.min(endpoint.concurrency ?? settings.concurrency, MOST_IN_HAND);
        const label = durableName === undefined ? FUNCTIONS : endpoint.label;
        const fromStart = durableName !== undefined && settings.startFrom === "all";
        return [name, { name, event, type, label, subscribers, concurrency, fromStart }];
      }),
    );
  }
}
