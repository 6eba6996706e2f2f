import {
  type Msg,
  type NatsConnection,
  type Subscription,
  createInbox,
  headers,
} from "@nats-io/transport-node";
import { LONGEST_TIMEOUT } from "../common/timers.js";
import { DisposedError, NoHandlerError, type Outgoing, TimeoutError } from "../index.js";
import { type ErrorFacts, RemoteError } from "../wire/errors.js";
import { refusal } from "./errors.js";
import { type Link, binaryHeaders, eventHeaders } from "./link.js";

/** The CloudEvents types of the two kinds of answer. */
export const REPLY = "wirebus.reply";
/** See {@link REPLY}. */
export const FAILURE = "wirebus.error";
/** The header of a cancellation that says whose id it holds. */
export const SOURCE = "Wirebus-Source";
const NO_RESPONDERS = 503;

/** Where one class of request is sent, and the name that it has there. */
export interface Address {
  readonly subject: string;
  readonly name: string;
}

/** Sends requests to other processes. The client's own `request` cannot be aborted, so this has an inbox of its own. */
export class Requester {
  readonly #waiting = new Map<string, { subject: string; settle: (answer: Msg | Error) => void }>();
  #inbox: { readonly prefix: string; readonly subscription: Subscription } | undefined;
  #serial = 0;

  constructor(private readonly link: Link) {
    link.onRefusal.add((error) => this.#refuse(error, error.subject));
  }

  async send({ subject, name }: Address, outgoing: Outgoing): Promise<unknown> {
    const { link } = this;
    const { connection } = link.session ?? (await link.open());
    const { message, signal, id } = outgoing;
    const bytes = link.format.write(name, message, outgoing, link.limit);
    const reply = `${this.#prefix(connection)}.${++this.#serial}`;
    signal.throwIfAborted();

    const answer = await new Promise<Msg>((resolve, reject) => {
      connection.publish(subject, bytes, { reply, headers: eventHeaders() });
      const settle = (outcome: Msg | Error): void => {
        this.#waiting.delete(reply);
        clearTimeout(timer);
        signal.removeEventListener("abort", onAbort);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const giveUp = (reason: Error): void => {
        settle(reason);
        const marks = headers();
        marks.set(SOURCE, `/${link.settings.service}`);
        if (!connection.isClosed()) connection.publish(link.names.cancellations, id, { headers: marks });
      };
      const onAbort = (): void => giveUp(new Error("The request was aborted.", { cause: signal.reason }));
      const limit = link.settings.requestTimeout;
      const timer =
        outgoing.timeout === undefined
          ? setTimeout(() => giveUp(new TimeoutError(message, limit)), Math.min(limit, LONGEST_TIMEOUT))
          : undefined;
      signal.addEventListener("abort", onAbort);
      this.#waiting.set(reply, { subject, settle });
    });

    if (answer.headers?.code === NO_RESPONDERS)
      throw new NoHandlerError(message, `No running service answers "${name}".`);
    const { type, data, isOurs } = link.format.read(answer.data, binaryHeaders(answer));
    const fields = link.format.codec.decodeFields(Object, data, !isOurs);
    if (type === FAILURE && "declined" in fields)
      throw new NoHandlerError(message, `The where(...) of each service that answers "${name}" declined it.`);
    if (type === FAILURE) throw new RemoteError(fields as ErrorFacts);
    return (fields as { value?: unknown }).value;
  }

  close(): void {
    this.#inbox?.subscription.unsubscribe();
    this.#inbox = undefined;
    for (const { settle } of this.#waiting.values())
      settle(new DisposedError("BUS_CLOSED", "The connection closed before the reply came."));
  }

  /** Fails the requests to `subject`, or all. Gives whether there were any. */
  #refuse(error: Error, subject?: string): boolean {
    const refused = [...this.#waiting.values()].filter((it) => it.subject === (subject ?? it.subject));
    for (const { settle } of refused)
      settle(refusal("NATS_REFUSED", "The server refused the request", error));
    return refused.length > 0;
  }

  #prefix(connection: NatsConnection): string {
    if (this.#inbox) return this.#inbox.prefix;
    const prefix = createInbox(this.link.settings.client.inboxPrefix);
    const subscription = connection.subscribe(`${prefix}.*`, {
      callback: (error, answer) => {
        if (!error) return this.#waiting.get(answer.subject)?.settle(answer);
        this.#inbox = undefined;
        this.#refuse(error);
      },
    });
    this.#inbox = { prefix, subscription };
    return prefix;
  }
}
