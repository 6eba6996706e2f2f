import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Msg, Subscription, SubscriptionOptions } from "@nats-io/transport-node";
import { ignore, isThenable } from "../common/in-turn.js";
import { type Class, type Inbox, NoHandlerError } from "../index.js";
import { factsOf } from "../wire/errors.js";
import { supplyTo } from "../wire/supply.js";
import { refusal } from "./errors.js";
import { type Link, binaryHeaders, briefly, eventHeaders } from "./link.js";
import { type Address, FAILURE, REPLY, SOURCE } from "./requester.js";

/** One group for all services, so that a request runs once even if two of them handle it. */
const QUEUE_GROUP = "wirebus";
/** How long a request that was declined here waits for another process to want it. */
const OFFER_TIMEOUT = 500;

interface Served extends Address {
  readonly type: Class<object>;
}

interface Running {
  readonly id: string;
  readonly source: string | undefined;
  readonly controller: AbortController;
}

/** Answers the requests of other processes. */
export class Responder {
  readonly #subscriptions = new Map<string, Subscription[]>();
  readonly #running = new Set<Running>();
  /** Ends the subjects at which this process alone is reached. */
  readonly #self = randomUUID();
  #cancellations: Subscription | undefined;

  constructor(
    private readonly link: Link,
    private readonly inbox: Inbox,
  ) {}

  /** Listens for those of `addresses` that have a handler here. Rejects if the server refuses that. */
  async serve(addresses: ReadonlyMap<Class<object>, Address>): Promise<void> {
    const { connection } = await this.link.open();
    const served = [...addresses].flatMap(([type, address]) =>
      this.inbox.handles(type) ? { ...address, type } : [],
    );
    let refusals: Error[] | undefined = [];
    const listen = (
      subject: string,
      take: (message: Msg) => unknown,
      isNeeded: boolean,
      options?: SubscriptionOptions,
    ): Subscription =>
      connection.subscribe(subject, {
        ...options,
        callback: (cause, message) => {
          if (!cause) return void take(message);
          const error = refusal("NATS_REFUSED", "The server refused a subscription", cause);
          if (refusals && isNeeded) refusals.push(error);
          else this.link.troubles.report(subject, error);
        },
      });
    for (const [subject, subscriptions] of this.#subscriptions) {
      if (served.some((it) => it.subject === subject)) continue;
      for (const subscription of subscriptions) subscription.unsubscribe();
      this.#subscriptions.delete(subject);
    }
    for (const it of served) {
      if (this.#subscriptions.has(it.subject)) continue;
      this.#cancellations ??= listen(this.link.names.cancellations, (notice) => this.#cancel(notice), false);
      this.#subscriptions.set(it.subject, [
        listen(it.subject, (request) => this.#answer(request, it, true), true, { queue: QUEUE_GROUP }),
        listen(`${it.subject}.~offer`, (offer) => this.#consider(offer, it).catch(ignore), false),
        listen(`${it.subject}.~${this.#self}`, (request) => this.#answer(request, it, false), false),
      ]);
    }
    await connection.flush();
    const [first] = refusals;
    refusals = undefined;
    if (first) throw first;
  }

  /** Takes no more requests. Those that were on their way are still answered. */
  async stop(): Promise<void> {
    const subscriptions = [...this.#subscriptions.values()].flat();
    this.#subscriptions.clear();
    await briefly(Promise.allSettled(subscriptions.map((subscription) => subscription.drain())));
  }

  /** After the bus has drained: lets the last answers out. */
  async close(): Promise<void> {
    await this.stop();
    await nextTurn();
    this.#cancellations?.unsubscribe();
    this.#cancellations = undefined;
  }

  #cancel(notice: Msg): void {
    const [id, source] = [notice.string(), notice.headers?.get(SOURCE)];
    for (const it of this.#running)
      if (it.id === id && (!source || source === it.source)) it.controller.abort();
  }

  /** Says where to send a request that another process has declined, if a handler here would take it. */
  async #consider(offer: Msg, { subject, name, type }: Served): Promise<void> {
    const { message } = this.link.format.readAs(name, type, offer.data, binaryHeaders(offer));
    if (await this.inbox.accepts(message)) offer.respond(`${subject}.~${this.#self}`);
  }

  /** The server picks a process without knowing its filters, so a declined request goes to the first other that wants it. */
  async #passOn({ data, headers, reply }: Msg, subject: string, signal: AbortSignal): Promise<boolean> {
    const { connection } = await this.link.open();
    const taker = await connection
      .request(`${subject}.~offer`, data, { timeout: OFFER_TIMEOUT, headers })
      .catch(ignore);
    if (!taker?.string().startsWith(`${subject}.~`) || signal.aborted) return false;
    connection.publish(taker.string(), data, { reply, headers });
    return true;
  }

  async #answer(request: Msg, { subject, name, type }: Served, mayPassOn: boolean): Promise<void> {
    const { link } = this;
    let running: Running | undefined;
    let message: object | undefined;
    const write = (kind: string, fields: object): string => {
      const id = randomUUID();
      return link.format.write(
        kind,
        fields,
        { id, correlationId: id, causationId: running?.id, headers: {} },
        link.limit,
      );
    };
    try {
      let answer: string;
      try {
        const read = link.format.readAs(name, type, request.data, binaryHeaders(request));
        const controller = new AbortController();
        const arrival = { ...read.arrival, signal: controller.signal };
        message = read.message;
        this.#running.add((running = { id: arrival.id, source: arrival.source, controller }));
        const supplying = supplyTo(arrival, link.settings.supply);
        if (isThenable(supplying)) await supplying;
        answer = write(REPLY, { value: await this.inbox.request(message, arrival) });
      } catch (error) {
        const isDeclined = error instanceof NoHandlerError && error.request === message;
        if (isDeclined && mayPassOn && (await this.#passOn(request, subject, running!.controller.signal)))
          return;
        answer = write(FAILURE, {
          ...factsOf(error, link.maxPayload / 16),
          declined: isDeclined || undefined,
        });
      }
      request.respond(answer, { headers: eventHeaders() });
    } catch (error) {
      this.inbox.report({ message: message ?? request, handler: `the reply to "${name}"`, error });
    } finally {
      this.#running.delete(running!);
    }
  }
}
