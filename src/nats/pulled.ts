import { type Msg, nanos } from "@nats-io/transport-node";

/** One delivery of one event by the server. */
export class Pulled {
  /** How many times the server has delivered it. */
  readonly count: number;
  /** Its place in the event stream. */
  readonly sequence: number;
  readonly #consumer: string;
  readonly #time: string;

  constructor(
    readonly message: Msg,
    consumer: string,
  ) {
    // $JS.ACK.[<domain>.<account>.]<stream>.<consumer>.<count>.<sequence>.<consumer's sequence>.<time>.<pending>
    const tokens = message.reply!.split(".");
    const at = tokens.length === 9 ? 4 : 6;
    this.count = Number(tokens[at]);
    this.sequence = Number(tokens[at + 1]);
    this.#time = tokens[at + 3]!;
    this.#consumer = consumer;
  }

  /** The same for each delivery of it to this consumer, and for no other event, even in a stream that is made again. */
  get key(): string {
    return `${this.#consumer}:${this.sequence}:${Number(this.#time)}`;
  }
}

/** The answers that the server takes. */
export const ACK: Uint8Array = Buffer.from("+ACK");
/** See {@link ACK}. */
export const STILL_WORKING: Uint8Array = Buffer.from("+WPI");

/** The answer that has an event delivered again after `delay` milliseconds. */
export function again(delay = 0): Uint8Array {
  // The server reads the delay as 64 bits of nanoseconds.
  return Buffer.from(delay > 0 ? `-NAK {"delay":${nanos(Math.min(Math.ceil(delay), 9e11))}}` : "-NAK");
}
