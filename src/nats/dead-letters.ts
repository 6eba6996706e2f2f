import { THIS_COPY } from "../common/copies.js";
import type { JsMsg, StoredMsg } from "@nats-io/jetstream";
import { headers } from "@nats-io/transport-node";
import { UsageError } from "../index.js";
import { HEADER_ROOM } from "./cloud-event.js";
import { type ErrorFacts, RemoteError, factsOf } from "./errors.js";
import { type Link, eventHeaders } from "./link.js";

/** The header that limits a replayed event to one consumer. */
export const REPLAY_FOR = "Wirebus-Replay-For";
const FACTS = "Wirebus-Dead-Letter";

/** An event whose attempts were spent, or that could not be decoded. */
export interface StoredDeadLetter {
  /** What `replay` and `discard` take. */
  readonly id: string;
  /** The event's name on the wire. */
  readonly type: string;
  /** The event; `undefined` if it cannot be decoded. */
  readonly message: object | undefined;
  /** The bytes that arrived. */
  readonly raw: Uint8Array;
  /** The label of the handler. */
  readonly handler: string;
  /** The last error. */
  readonly error: RemoteError;
  /** How many times the server delivered it. */
  readonly attempts: number;
  /** When it was given up. */
  readonly time: Date;
}

/** What is stored beside the event's bytes. */
interface Facts {
  readonly version: 1;
  readonly type: string;
  readonly consumer: string;
  readonly handler: string;
  readonly error: ErrorFacts;
  readonly attempts: number;
  /** Its place in the event stream, where the bytes of one too large to copy stay. */
  readonly sequence: number;
}

/** This service's dead letters, in a stream that all its replicas share. Resolve it from the container. */
export class NatsDeadLetters {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "nats";
  }

  readonly #link: Link;

  /** @internal */
  constructor(link: Link) {
    this.#link = link;
  }

  /** The oldest `limit` of them, or of those after the id `after`. */
  async list({ limit = 1000, after = "0" }: { limit?: number; after?: string } = {}): Promise<
    StoredDeadLetter[]
  > {
    const letters: StoredDeadLetter[] = [];
    for (let from = Number(after) + 1; letters.length < limit;) {
      const stored = await this.#next(from);
      if (!stored) break;
      letters.push(await this.#read(stored));
      from = stored.seq + 1;
    }
    return letters;
  }

  /** Sends one again, with its id and headers, to the subscription that failed and no other. */
  async replay(id: string): Promise<void> {
    const stored = await this.#find(id);
    if (!stored)
      throw new UsageError("INVALID_ARGUMENT", `There is no dead letter "${id}". It may have been replayed.`);
    const facts = factsIn(stored);
    const marks = eventHeaders();
    marks.set(REPLAY_FOR, facts.consumer);
    const subject = this.#link.names.subject("events", facts.type);
    await this.#link.store(
      subject,
      await this.#bytesOf(stored),
      `replay:${stored.seq}:${stored.time.getTime()}`,
      marks,
    );
    await this.discard(id);
  }

  /** Deletes one. Resolves to whether it was there. */
  async discard(id: string): Promise<boolean> {
    const { manager } = await this.#link.open();
    if (!(await this.#find(id))) return false;
    return manager.streams
      .deleteMessage(this.#link.names.deadStream, Number(id), false)
      .catch(async (error: unknown) => {
        if (await this.#find(id)) throw error;
        return false;
      });
  }

  /** @internal */
  async add(
    arrived: JsMsg,
    about: Pick<Facts, "type" | "consumer" | "handler">,
    thrown: unknown,
  ): Promise<void> {
    const { name, message, code } = factsOf(thrown);
    const { deliveryCount: attempts, streamSequence: sequence, timestampNanos } = arrived.info;
    const facts: Facts = { version: 1, ...about, error: { name, message, code }, attempts, sequence };
    // In base64, no text from a handler can end the header's line.
    const encoded = Buffer.from(JSON.stringify(facts)).toString("base64");
    const marks = headers();
    marks.set(FACTS, encoded);
    const fits = arrived.data.length + encoded.length + HEADER_ROOM <= this.#link.maxPayload;
    const id = `${about.consumer}:${sequence}:${timestampNanos}`;
    await this.#link.store(this.#link.names.deadLetters, fits ? arrived.data : new Uint8Array(), id, marks);
  }

  async #next(from: number): Promise<StoredMsg | null> {
    const { manager } = await this.#link.open();
    const { deadStream, deadLetters } = this.#link.names;
    return manager.streams.getMessage(deadStream, { seq: from, next_by_subj: deadLetters } as {
      seq: number;
    });
  }

  async #find(id: string): Promise<StoredMsg | undefined> {
    const stored = /^[1-9]\d{0,14}$/.test(id) ? await this.#next(Number(id)) : null;
    return stored?.seq === Number(id) ? stored : undefined;
  }

  async #bytesOf(stored: StoredMsg): Promise<Uint8Array> {
    if (stored.data.length > 0) return stored.data;
    const { manager } = await this.#link.open();
    const original = await manager.streams.getMessage(this.#link.names.eventStream, {
      seq: factsIn(stored).sequence,
    });
    return original?.data ?? stored.data;
  }

  async #read(stored: StoredMsg): Promise<StoredDeadLetter> {
    const { type, handler, error, attempts } = factsIn(stored);
    const raw = await this.#bytesOf(stored);
    const { format, settings } = this.#link;
    let message: object | undefined;
    try {
      message = format.readAs(type, settings.messages[type]!, raw).message;
    } catch {
      // That it cannot be decoded may be why it is here.
    }
    return {
      id: String(stored.seq),
      type,
      message,
      raw,
      handler,
      error: new RemoteError(error),
      attempts,
      time: stored.time,
    };
  }
}

function factsIn(stored: StoredMsg): Facts {
  return JSON.parse(Buffer.from(stored.header.get(FACTS), "base64").toString()) as Facts;
}
