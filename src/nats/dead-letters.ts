import type { StoredMsg } from "@nats-io/jetstream";
import { headers } from "@nats-io/transport-node";
import { THIS_COPY } from "../common/copies.js";
import { ignore } from "../common/in-turn.js";
import { UsageError } from "../index.js";
import type { HeaderList } from "../wire/content.js";
import { type ErrorFacts, RemoteError, factsOf } from "../wire/errors.js";
import { HEADER_ROOM, type Link, binaryHeaders, eventHeaders } from "./link.js";
import type { Pulled } from "./pulled.js";
import { CONSUMER_NOT_FOUND } from "./stored-consumer.js";
import { isApiError } from "./streams.js";

/** The header that limits a replayed event to one consumer. */
export const REPLAY_FOR = "Wirebus-Replay-For";
/** The header with the id of a letter that is kept until its replay has been dealt with. */
export const REPLAY_OF = "Wirebus-Replay-Of";
const FACTS = "Wirebus-Dead-Letter";

/** The consumers of the subscriptions in this process. */
type OwnConsumers = () => readonly { readonly name: string; readonly event: string }[];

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
  /** Its place in the event stream, where a letter with neither a body nor `parts` has its bytes. */
  readonly sequence: number;
  /** The places in the dead stream of the pieces of a body that did not fit. */
  readonly parts?: readonly number[];
  /** The attributes of an event in binary mode. */
  readonly headers?: HeaderList | undefined;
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
  readonly #ownConsumers: OwnConsumers;

  /** @internal */
  constructor(link: Link, ownConsumers: OwnConsumers) {
    this.#link = link;
    this.#ownConsumers = ownConsumers;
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

  /** Sends one again, with its id and headers, to the subscription that failed. Rejects if that is gone. */
  async replay(id: string): Promise<void> {
    const stored = await this.#find(id);
    if (!stored)
      throw new UsageError("INVALID_ARGUMENT", `There is no dead letter "${id}". It may have been replayed.`);
    const facts = factsIn(stored);
    const isOwn = await this.#demandConsumer(facts, id);
    const body = await this.#bytesOf(stored);
    if (!body)
      throw new UsageError(
        "INVALID_ARGUMENT",
        `The event of the dead letter "${id}" is no longer stored. Discard it.`,
      );
    const marks = facts.headers ? headers() : eventHeaders();
    for (const [name, value] of facts.headers ?? []) marks.set(name, value);
    marks.set(REPLAY_FOR, facts.consumer);
    if (!isOwn) marks.set(REPLAY_OF, id);
    await this.#link.store(
      this.#link.names.subject("events", facts.type),
      body,
      `replay:${stored.seq}:${stored.time.getTime()}`,
      marks,
    );
    if (isOwn) await this.discard(id);
  }

  /** Deletes one. Resolves to whether it was there. */
  async discard(id: string): Promise<boolean> {
    const { manager } = await this.#link.open();
    const stored = await this.#find(id);
    if (!stored) return false;
    const remove = (sequence: number): Promise<boolean> =>
      manager.streams.deleteMessage(this.#link.names.deadStream, sequence, false);
    const isRemoved = await remove(stored.seq).catch(async (error: unknown) => {
      if (await this.#find(id)) throw error;
      return false;
    });
    for (const part of factsIn(stored).parts ?? []) await remove(part).catch(ignore);
    return isRemoved;
  }

  /** @internal */
  async add(
    { message: arrived, count, sequence, key }: Pulled,
    about: Pick<Facts, "type" | "consumer" | "handler">,
    thrown: unknown,
  ): Promise<void> {
    const link = this.#link;
    const { data } = arrived;
    const { name, message, code } = factsOf(thrown, Math.min(1000, link.maxPayload / 10));
    const facts: Facts = {
      version: 1,
      ...about,
      error: { name, message, code },
      attempts: count,
      sequence,
      headers: binaryHeaders(arrived),
    };
    // In base64, no text from a handler can end the header's line.
    const encoded = (parts?: number[]): string =>
      Buffer.from(JSON.stringify({ ...facts, parts })).toString("base64");
    const size = link.maxPayload - HEADER_ROOM;
    const parts: number[] | undefined =
      data.length === 0 || data.length + encoded().length > size ? [] : undefined;
    for (let at = 0; parts && at < data.length; at += size)
      parts.push(
        await link.store(link.names.deadParts, data.subarray(at, at + size), `${key}:${at}`, headers()),
      );
    const marks = headers();
    marks.set(FACTS, encoded(parts));
    await link.store(link.names.deadLetters, parts ? "" : data, key, marks);
  }

  /** Refuses a letter whose subscription is gone. Gives whether that is in this process, and so known to be alive. */
  async #demandConsumer({ consumer, type, handler }: Facts, id: string): Promise<boolean> {
    const { manager } = await this.#link.open();
    const own = this.#ownConsumers().filter(({ event }) => event === type);
    const isOwn = own.some(({ name }) => name === consumer);
    const info = await manager.consumers
      .info(this.#link.names.eventStream, consumer)
      .catch((error: unknown) => (isApiError(error, CONSUMER_NOT_FOUND) ? undefined : Promise.reject(error)));
    if (info && (isOwn || own.length === 0 || info.num_waiting + info.num_ack_pending > 0)) return isOwn;
    const reason = `${handler} no longer subscribes to "${type}" under the name that it had, so the dead letter "${id}" stays.`;
    throw new UsageError(
      "INVALID_ARGUMENT",
      `${reason} Give it that name with durableName(...), or discard the letter.`,
    );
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

  /** `undefined` if they are no longer stored. */
  async #bytesOf(stored: StoredMsg): Promise<Uint8Array | undefined> {
    if (stored.data.length > 0) return stored.data;
    const { streams } = (await this.#link.open()).manager;
    const { names } = this.#link;
    const { parts, sequence, type } = factsIn(stored);
    if (parts) {
      const pieces = await Promise.all(parts.map((seq) => streams.getMessage(names.deadStream, { seq })));
      return pieces.every((it) => it !== null) ? Buffer.concat(pieces.map((it) => it.data)) : undefined;
    }
    const original = await streams.getMessage(names.eventStream, { seq: sequence });
    // A stream that was made again has another event in that place.
    return original?.subject === names.subject("events", type) && original.time <= stored.time
      ? original.data
      : undefined;
  }

  async #read(stored: StoredMsg): Promise<StoredDeadLetter> {
    const { type, handler, error, attempts, headers: attributes } = factsIn(stored);
    const raw = (await this.#bytesOf(stored)) ?? stored.data;
    const { format, settings } = this.#link;
    let message: object | undefined;
    try {
      message = format.readAs(type, settings.messages.get(type)!, raw, attributes).message;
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
