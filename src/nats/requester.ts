import { type Msg, headers } from "@nats-io/transport-node";
import { LONGEST_TIMEOUT } from "../common/timers.js";
import { DisposedError, NoHandlerError, type Outgoing, TimeoutError } from "../index.js";
import { type ErrorFacts, RemoteError } from "../wire/errors.js";
import { refusal } from "./errors.js";
import { type Link, binaryHeaders, eventHeaders, isRefusal } from "./link.js";
import { NO_RESPONDERS, Replies } from "./replies.js";

/** The CloudEvents types of the two kinds of answer. */
export const REPLY = "wirebus.reply";
/** See {@link REPLY}. */
export const FAILURE = "wirebus.error";
/** The header of a cancellation that says whose id it holds. */
export const SOURCE = "Wirebus-Source";

/** Where one class of request is sent, and the name that it has there. */
export interface Address {
  readonly subject: string;
  readonly name: string;
}

/** Sends requests to other processes. */
export class Requester {
  readonly #replies = new Replies();

  constructor(private readonly link: Link) {
    link.onRefusal.add((error) => this.#replies.fail(error, error.subject));
  }

  async send({ subject, name }: Address, outgoing: Outgoing): Promise<unknown> {
    const { link } = this;
    const { connection } = link.session ?? (await link.open());
    const { message, signal, id } = outgoing;
    const body = link.format.write(name, message, outgoing, link.limit);
    signal.throwIfAborted();

    const answer = await new Promise<Msg>((resolve, reject) => {
      const settle = (outcome: Msg | Error): void => {
        forget();
        clearTimeout(timer);
        signal.removeEventListener("abort", onAbort);
        if (!(outcome instanceof Error)) resolve(outcome);
        else
          reject(
            isRefusal(outcome) ? refusal("NATS_REFUSED", "The server refused the request", outcome) : outcome,
          );
      };
      const forget = this.#replies.ask(connection, subject, body, eventHeaders(), settle);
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
    this.#replies.close(new DisposedError("BUS_CLOSED", "The connection closed before the reply came."));
  }
}
