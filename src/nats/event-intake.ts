import { ignore } from "../common/in-turn.js";
import { remembered } from "../common/lists.js";
import { kindOf } from "../common/message-kind.js";
import type { Class, Endpoint, Inbox, Problem } from "../index.js";
import type { NatsDeadLetters } from "./dead-letters.js";
import { type ConsumerSpec, EventConsumer } from "./event-consumer.js";
import type { Link } from "./link.js";

const FUNCTIONS = "(functions)";
/** The most events that one subscription holds, even when its queue has no limit. */
const MOST_IN_HAND = 10_000;

/** Keeps one consumer running for each subscription to a listed event. */
export class EventIntake {
  /** Set while consumers are being created; a publish waits for it, so that no new subscriber misses the event. */
  provisioning: Promise<void> | undefined;
  readonly #consumers = new Map<string, EventConsumer>();
  #running = false;

  constructor(
    private readonly link: Link,
    private readonly inbox: Inbox,
    private readonly deadLetters: NatsDeadLetters,
  ) {}

  /** The subscriptions that cannot work through a broker. */
  problems(): Problem[] {
    const taken = new Map<string, string>();
    return this.#specs().flatMap(({ name, event, label, endpoints: [endpoint] }) => {
      const problem = (code: string, message: string, advice: string): Problem[] => [
        { code, message, chain: [event, label], advice, component: endpoint!.component },
      ];
      const other = taken.get(name);
      taken.set(name, label);
      if (other !== undefined) {
        return problem(
          "CONSUMER_CLASH",
          `${other} and ${label} have the same durable name, "${endpoint!.durableName!}".`,
          "Give each its own with durableName(...).",
        );
      }
      if (!endpoint!.usesFrom) return [];
      return problem(
        "REMOTE_FROM",
        `${label} uses from(), but the publisher of "${event}" does not travel.`,
        "Filter on the event's data with where(...).",
      );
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
    const specs = new Map(this.#specs().map((spec) => [spec.name, spec]));
    for (const [name, consumer] of this.#consumers) {
      consumer.spec = specs.get(name) ?? { ...consumer.spec, endpoints: [] };
      if (!specs.has(name)) await consumer.stop();
    }
    await Promise.all(
      [...specs.values()].map(async (spec) => {
        const consumer = remembered(
          this.#consumers,
          spec.name,
          () => new EventConsumer(spec, this.link, this.inbox, this.deadLetters),
        );
        try {
          await consumer.provision();
        } finally {
          // Once running, it keeps trying by itself.
          if (this.#running) consumer.start();
        }
      }),
    );
  }

  #specs(): ConsumerSpec[] {
    const { settings, names } = this.link;
    return Object.entries(settings.messages).flatMap(([event, type]) => {
      if (!isEvent(type)) return [];
      const spec = (
        subscription: string,
        label: string,
        endpoints: Endpoint[],
        fromStart: boolean,
      ): ConsumerSpec => {
        const concurrency = Math.min(endpoints[0]!.concurrency ?? settings.concurrency, MOST_IN_HAND);
        return {
          name: names.consumer(subscription, event),
          event,
          type,
          label,
          endpoints,
          concurrency,
          fromStart,
        };
      };
      const endpoints = this.inbox.endpoints(type);
      const functions = endpoints.filter(({ durableName }) => durableName === undefined);
      return [
        ...endpoints.flatMap((it) =>
          it.durableName === undefined
            ? []
            : [spec(it.durableName, it.label, [it], settings.startFrom === "all")],
        ),
        ...(functions.length > 0 ? [spec(FUNCTIONS, FUNCTIONS, functions, false)] : []),
      ];
    });
  }
}

/** Whether the messages of a class are published. */
export function isEvent(type: Class): boolean {
  return kindOf(type) === "event";
}
