// The forms in which other producers may send a CloudEvent's attributes and data.
import { isPlainObject } from "../common/names.js";
import { undecodable } from "./errors.js";

/** The headers of a broker's message, as pairs of name and value. */
export type HeaderList = readonly (readonly [string, string])[];

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** The JSON object in `source`. `what` names it in an error. */
export function parsedObject(source: Uint8Array | string, what: string): Record<string, unknown> {
  const value = parsed(source, what);
  if (isPlainObject(value)) return value;
  throw undecodable(
    `${what} is ${Array.isArray(value) ? "an array, and batches are not read" : "not a JSON object"}`,
  );
}

/** The attributes and data of a message in binary mode; `undefined` for one in structured mode. */
export function binaryEvent(headers: HeaderList, body: Uint8Array): Record<string, unknown> | undefined {
  const byName = new Map(headers.map(([name, value]) => [name.toLowerCase(), value]));
  const contentType = byName.get("content-type");
  if (!byName.has("ce-specversion") || /^\s*application\/cloudevents/i.test(contentType ?? ""))
    return undefined;
  const event = Object.fromEntries(
    [...byName].flatMap(([name, value]) =>
      name.startsWith("ce-") ? [[name.slice(3), unescaped(value)]] : [],
    ),
  );
  return { ...event, data: contentOf(body, event.datacontenttype ?? contentType) };
}

/** The data of an event in structured mode. */
export function dataOf({
  data,
  data_base64: encoded,
  datacontenttype: type,
}: Record<string, unknown>): unknown {
  if (encoded === undefined || encoded === null) return data;
  if (typeof encoded !== "string" || !/^[\w+/\s-]*={0,2}\s*$/.test(encoded))
    throw undecodable("its data_base64 is not base64");
  return contentOf(Buffer.from(encoded, "base64"), typeof type === "string" ? type : undefined);
}

/** JSON as its value, text as a string, and anything else as bytes. */
function contentOf(bytes: Uint8Array, type: string | undefined): unknown {
  if (bytes.length === 0) return undefined;
  if (type !== undefined && /^[^;]*[/+]json\s*(;|$)/i.test(type)) return parsed(bytes, "its data");
  try {
    if (type === undefined) return parsed(bytes, "its data");
    const charset = /;\s*charset="?([\w-]+)/i.exec(type)?.[1];
    if (charset !== undefined || /^\s*text\/|^[^;]*[/+]xml\s*(;|$)/i.test(type))
      return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    // The bytes lose nothing.
  }
  return new Uint8Array(bytes);
}

function parsed(source: Uint8Array | string, what: string): unknown {
  try {
    return JSON.parse(typeof source === "string" ? source : utf8.decode(source));
  } catch {
    throw undecodable(`${what} is not JSON in UTF-8`);
  }
}

/** The binding has a value unquoted, and then percent-decoded once. */
function unescaped(value: string): string {
  const bare = /^".*"$/s.test(value) ? value.slice(1, -1).replace(/\\(.)/gs, "$1") : value;
  try {
    return bare.replace(/(%[\da-f]{2})+/gi, decodeURIComponent);
  } catch {
    throw undecodable("one of its ce- headers is not UTF-8");
  }
}
