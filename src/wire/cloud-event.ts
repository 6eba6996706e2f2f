import { definedAs } from "../common/message-kind.js";
import { isPlainObject } from "../common/names.js";
import type { Arrival, Class, MessageHeaders, MessageIdentity } from "../index.js";
import type { Codec } from "./codec.js";
import { type HeaderList, binaryEvent, dataOf, parsedObject } from "./content.js";
import { type SizeLimit, tooLarge } from "./encoding.js";
import { undecodable } from "./errors.js";

/** The version of the format that this release writes. */
const VERSION = 1;
const TRACE_HEADERS = ["traceparent", "tracestate"];
/** The attributes that do not become headers. */
const OWN_ATTRIBUTES =
  /^(specversion|id|source|type|time|data|data_base64|datacontenttype|dataschema|correlationid|causationid|wirebus.*)$/;

/** A CloudEvent that has been parsed, and whose data has yet to be revived. */
export interface Received {
  readonly type: string;
  readonly data: unknown;
  /** Whether a wirebus process wrote it. */
  readonly isOurs: boolean;
  readonly arrival: Arrival & { readonly id: string };
}

/** Writes and reads messages as CloudEvents 1.0 in JSON. */
export class CloudEvents {
  constructor(
    readonly codec: Codec,
    private readonly service: string,
  ) {}

  write(
    type: string,
    message: object,
    identity: MessageIdentity & Pick<Arrival, "depth" | "source">,
    limit: SizeLimit,
  ): string {
    const { id, correlationId, causationId, depth, headers } = identity;
    const event = {
      specversion: "1.0",
      id,
      source: identity.source ?? `/${this.service}`,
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
    const text = JSON.stringify(event);
    if (text.length * 3 > limit.bytes && Buffer.byteLength(text) > limit.bytes) throw tooLarge(type, limit);
    return text;
  }

  read(body: Uint8Array | string, headers?: HeaderList): Received {
    const event = (headers && binaryEvent(headers, body as Uint8Array)) ?? parsedObject(body, "it");
    const { specversion, id, type } = event;
    // An attribute that is null is absent.
    const isOurs = (event.wirebusversion ?? undefined) !== undefined;
    if (specversion !== "1.0" || typeof id !== "string" || id === "" || typeof type !== "string") {
      throw undecodable("it is not a CloudEvent 1.0 with an id and a type");
    }
    if (isOurs && numberOf(event.wirebusversion) !== VERSION)
      throw undecodable("it has a format version that this release does not know");

    const depth = numberOf(event.wirebusdepth);
    const arrival = {
      id,
      source: textOf(event.source),
      correlationId: textOf(event.correlationid),
      causationId: textOf(event.causationid),
      headers: headersOf(event, isOurs),
      depth: Number.isSafeInteger(depth) ? Math.max(0, depth) : 0,
    };
    const data = dataOf(event) ?? {};
    return { type, data: isOurs || isPlainObject(data) ? data : { data }, arrival, isOurs };
  }

  /** Reads a message that must be of one type. */
  readAs(
    name: string,
    type: Class<object>,
    body: Uint8Array | string,
    headers?: HeaderList,
  ): { message: object; arrival: Received["arrival"] } {
    const received = this.read(body, headers);
    if (received.type !== name) throw undecodable(`its type is not "${name}"`);
    // Another wirebus process has run the schema, whose output need not be valid input.
    const defined = received.isOurs ? undefined : definedAs(type);
    const fields = this.codec.decodeFields(defined ? Object : type, received.data, !received.isOurs);
    return { message: defined?.parse(type, fields) ?? fields, arrival: received.arrival };
  }
}

// An attribute's name is lower-case letters and digits, which a header's need not be.
function packed(headers: MessageHeaders): string | undefined {
  if (Object.keys(headers).length === 0) return undefined;
  const others = Object.entries(headers).filter(([name]) => !TRACE_HEADERS.includes(name));
  return others.length > 0 ? JSON.stringify(Object.fromEntries(others)) : undefined;
}

function isScalar(value: unknown): value is string | number | boolean {
  return ["string", "number", "boolean"].includes(typeof value);
}

function headersOf(event: Record<string, unknown>, isOurs: boolean): MessageHeaders | undefined {
  const text = textOf(event.wirebusheaders);
  if (isOurs && text === undefined && event.traceparent === undefined) return undefined;
  const extensions = Object.entries(event).flatMap(([name, value]) =>
    !OWN_ATTRIBUTES.test(name) && isScalar(value) ? [[name, String(value)]] : [],
  );
  const entries = [...extensions, ...Object.entries(text ? parsedObject(text, "wirebusheaders") : {})];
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
