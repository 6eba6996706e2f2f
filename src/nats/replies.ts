import {
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  type Subscription,
  createInbox,
} from "@nats-io/transport-node";

/** The status with which the server answers when nothing listens to a subject. */
export const NO_RESPONDERS = 503;

/** A new subject for answers, under the connection's own prefix, which its permissions may require. */
export function newInbox(connection: NatsConnection): string {
  return createInbox((connection as { options?: { inboxPrefix?: string } }).options?.inboxPrefix);
}

/** Sends messages that want an answer. The client's own `request` cannot be given up, and builds an error for each call. */
export class Replies {
  readonly #waiting = new Map<
    string,
    { readonly subject: string; readonly take: (answer: Msg | Error) => void }
  >();
  #inbox: { readonly prefix: string; readonly subscription: Subscription } | undefined;
  #serial = 0;

  /** Calls `take` once, with the answer or with why none will come, unless the returned function is called first. */
  ask(
    connection: NatsConnection,
    subject: string,
    body: Uint8Array | string,
    headers: MsgHdrs,
    take: (answer: Msg | Error) => void,
  ): () => void {
    const reply = `${this.#prefix(connection)}.${++this.#serial}`;
    // The client's own way from text to bytes is slower.
    connection.publish(subject, typeof body === "string" ? Buffer.from(body) : body, { reply, headers });
    this.#waiting.set(reply, { subject, take });
    return () => void this.#waiting.delete(reply);
  }

  /** Fails those that were sent to `subject`, or all. Gives whether there were any. */
  fail(error: Error, subject?: string): boolean {
    const failed = [...this.#waiting].filter(([, it]) => it.subject === (subject ?? it.subject));
    for (const [reply] of failed) this.#answer(reply, error);
    return failed.length > 0;
  }

  close(error: Error): void {
    this.#inbox?.subscription.unsubscribe();
    this.#inbox = undefined;
    this.fail(error);
  }

  #answer(reply: string, answer: Msg | Error): void {
    const waiter = this.#waiting.get(reply);
    this.#waiting.delete(reply);
    waiter?.take(answer);
  }

  #prefix(connection: NatsConnection): string {
    if (this.#inbox) return this.#inbox.prefix;
    const prefix = newInbox(connection);
    const subscription = connection.subscribe(`${prefix}.*`, {
      callback: (error, answer) => (error ? this.close(error) : this.#answer(answer.subject, answer)),
    });
    this.#inbox = { prefix, subscription };
    return prefix;
  }
}
