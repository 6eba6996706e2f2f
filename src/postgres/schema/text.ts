// How keys, names and errors become the text of a column, which can hold neither NUL nor half a surrogate pair.
import { createHash } from "node:crypto";
import { types } from "node:util";
import { demand } from "../../common/arguments.js";

/** The queue and the subscription of the scheduled events that are due. */
export const SCHEDULE = "(schedule)";
/** The same for the events that are on their way to NATS. */
export const RELAY = "(relay)";
/** Begins the queue and the subscription of a saga. */
export const SAGA = "saga.";

/** An index takes about 2,700 bytes. */
const LONGEST_KEY = 400;
const UNSTORABLE = /[\0\p{Surrogate}]/u;

/** What a key of a queue, a saga or a schedule can be. */
export type StoredKey = string | number | bigint | boolean | Date;

/** The text of a key: itself if it can be, and otherwise JSON or a hash. `subject` names it in an error. */
export function keyText(subject: string, key: unknown): string {
  const isDate = types.isDate(key) && !Number.isNaN(key.getTime());
  const isValue = ["string", "number", "bigint", "boolean"].includes(typeof key);
  demand(
    isDate || isValue,
    subject,
    "a string, a number, a boolean or a date, as it is stored",
    key,
    "INVALID_MESSAGE",
  );
  const text = isDate ? key.toISOString() : String(key);
  const plain = text === "" || text.startsWith('"') || UNSTORABLE.test(text) ? JSON.stringify(text) : text;
  return plain.length > LONGEST_KEY ? `"sha256 ${fingerprintOf(text)}` : plain;
}

/** Whether a name can stand in a column and its index as it is. */
export function isStorableName(name: string): boolean {
  return name.length <= 200 && !UNSTORABLE.test(name);
}

/** A short text that stands for all of these. */
export function fingerprintOf(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url");
}

/** A label that is only shown, made fit for a column. */
export function labelText(label: string): string {
  return label.slice(0, 200).replace(new RegExp(UNSTORABLE, "gu"), "\uFFFD");
}

/** SQL for a column's time as milliseconds, which no parser of the user's can change. */
export function epochOf(expression: string): string {
  return `(extract(epoch from ${expression}) * 1000)::float8`;
}

/** SQL for the interval of a parameter that holds milliseconds as text. */
export function lengthOf(parameter: string): string {
  return `${parameter}::text::float8 * interval '1 millisecond'`;
}
