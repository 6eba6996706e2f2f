import { definedAs } from "../common/message-kind.js";
import { isPlainObject } from "../common/names.js";
import type { Arrival, Class, MessageHeaders, MessageIdentity } from "../index.js";
import { type Codec, undecodable } from "./codec.js";
import { tooLarge } from "./encoding.js";

/** The version of the format that this release writes. */
const VERSION = 1;
/** Room under the server's limit for NATS headers, including those that a replay adds. */
export const HEADER_ROOM = 512;
const TRACE_HEADERS = ["traceparent", "tracestate"];

/** What marks a NATS message as a CloudEvent in structured mode. */
export const CONTENT_TYPE = "application/cloudevents+json";

/** A CloudEvent that has been parsed, and whose data has yet to be revived. */
export interface Received {
  readonly type: string;
  readonly data: unknown;
  /** Whether a wirebus process wrote it. */
  readonly isOurs: boolean;
  readonly arrival: Arrival & { readonly id: string };
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Writes and reads messages as CloudEvents 1.0 in JSON. */
export class CloudEvents {
  constructor(
    private readonly codec: Codec,
    private readonly service: string,
  ) {}

  write(
    type: string,
    message: object,
    identity: MessageIdentity & { depth?: number },
    maxPayload: number,
  ): Uint8Array {
    const limit = maxPayload - HEADER_ROOM;
    const { id, correlationId, causationId, depth } = identity;
    const { headers } = identity;
    const event = {
      specversion: "1.0",
      id,
      source: `/${this.service}`,
      type,
      time: now(),
      datacontenttype: "application/json",
      wirebusversion: VERSION,
      correlationid: correlationId === id ? undefined : correlationId,
      causationid: causationId,
      wirebusdepth: depth === 0 ? undefined : depth,
      wirebusheaders: packed(headers),
      traceparent: headers.traceparent,
      tracestate: headers.tracestate,
      data: this.codec.encodeFields(message, type, limit),
    };
    const bytes = Buffer.from(JSON.stringify(event));
    if (bytes.length > limit) throw tooLarge(type, limit);
    return bytes;
  }

  read(bytes: Uint8Array): Received {
    const event = parsed(bytes, "it");
    const { specversion, id, type, data, wirebusversion = VERSION } = event;
    if (specversion !== "1.0" || typeof id !== "string" || id === "" || typeof type !== "string") {
      throw undecodable("it is not a CloudEvent 1.0 with an id and a type");
    }
    if (numberOf(wirebusversion) !== VERSION)
      throw undecodable("it has a format version that this release does not know");
    if ("data_base64" in event) throw undecodable("its data is not JSON");

    const depth = numberOf(event.wirebusdepth);
    const arrival = {
      id,
      correlationId: textOf(event.correlationid),
      causationId: textOf(event.causationid),
      headers: headersOf(event),
      depth: Number.isSafeInteger(depth) ? Math.max(0, depth) : 0,
    };
    return { type, data, arrival, isOurs: "wirebusversion" in event };
  }

  /** Reads a message that must be of one type. */
  readAs(
    name: string,
    type: Class<object>,
    bytes: Uint8Array,
  ): { message: object; arrival: Received["arrival"] } {
    const received = this.read(bytes);
    if (received.type !== name) throw undecodable(`its type is not "${name}"`);
    // Another wirebus process has run the schema, whose output need not be valid input.
    const defined = received.isOurs ? undefined : definedAs(type);
    const fields = this.codec.decodeFields(defined ? Object : type, received.data);
    return { message: defined?.parse(type, fields) ?? fields, arrival: received.arrival };
  }
}

function parsed(source: Uint8Array | string, what: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(typeof source === "string" ? source : utf8.decode(source));
  } catch {
    throw undecodable(`${what} is not JSON in UTF-8`);
  }
  if (isPlainObject(value)) return value;
  throw undecodable(`${what} is not a JSON object`);
}

// An attribute's name is lower-case letters and digits, which a header's need not be.
function packed(headers: MessageHeaders): string | undefined {
  const others = Object.entries(headers).filter(([name]) => !TRACE_HEADERS.includes(name));
  return others.length > 0 ? JSON.stringify(Object.fromEntries(others)) : undefined;
}

function headersOf(event: Record<string, unknown>): MessageHeaders | undefined {
  const text = textOf(event.wirebusheaders);
  if (text === undefined && event.traceparent === undefined) return undefined;
  const entries = [
    ...Object.entries(text ? parsed(text, "wirebusheaders") : {}),
    ...TRACE_HEADERS.map((name) => [name, event[name]]),
  ];
  return Object.fromEntries(
    entries.filter(([name, value]) => name !== "__proto__" && typeof value === "string"),
  ) as MessageHeaders;
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

// A gateway may have turned the attributes into text.
function numberOf(value: unknown): number {
  return typeof value === "number" ? value : Number(textOf(value));
}

let clock = { time: 0, text: "" };

// Formatting a date costs more than the rest of a small message, and many share a millisecond.
function now(): string {
  const time = Date.now();
  if (time !== clock.time) clock = { time, text: new Date(time).toISOString() };
  return clock.text;
}
