import { isError } from "../common/error-text.js";
import { classOf, isPlainObject, nameOf, setField } from "../common/names.js";
import { builtInOf, hasHiddenContents, isGuarded } from "./built-ins.js";
import { WireError } from "./errors.js";

/** The deepest nesting that is sent or read. */
export const DEPTH_LIMIT = 100;
/** The key that marks a value which JSON lacks. */
export const TAG = "$type";

/** The most bytes that a message may have, and how to get under that. */
export interface SizeLimit {
  readonly bytes: number;
  readonly advice: string;
}

/** The prototypes of the classes that have been seen to hold nothing but fields. */
const ordinary = new WeakSet<object>();

/** One pass over one message, which knows the path to the value in hand. */
export class Encoding {
  readonly #ancestors: object[] = [];
  readonly #path: (string | number)[] = [];
  #size = 0;

  constructor(
    private readonly names: ReadonlyMap<unknown, string>,
    private readonly label: string,
    private readonly limit: SizeLimit,
  ) {}

  /** The fields of a plain object, of a message, or of an instance of the listed class `name`. */
  fields(holder: object, name?: string): unknown {
    const prototype = Object.getPrototypeOf(holder) as object | null;
    if (prototype !== null && !ordinary.has(prototype)) {
      if (hasHiddenContents(holder))
        throw this.#refusal("extends a built-in class, whose contents would be lost");
      ordinary.add(prototype);
    }
    this.#enter(holder);
    const data: Record<string, unknown> = {};
    let own: true | undefined;
    const keys = Object.keys(holder);
    if (prototype !== Object.prototype && isError(holder))
      keys.push(...["message", "cause"].filter((key) => Object.hasOwn(holder, key) && !keys.includes(key)));
    for (const key of keys) {
      const value = (holder as Record<string, unknown>)[key];
      if (value === undefined) continue;
      if (isGuarded(prototype, key)) own = true;
      setField(data, key, this.#at(key, value));
    }
    this.#ancestors.pop();
    if (name !== undefined) return { [TAG]: "Class", name, value: data, own };
    return own || TAG in data ? { [TAG]: "Object", value: data, own } : data;
  }

  #at(key: string | number, value: unknown): unknown {
    // Shared references can make a small graph enormous as JSON, so the size is watched on the way.
    this.#size += typeof value === "string" || value instanceof Uint8Array ? value.length + 1 : 1;
    if (this.#size > this.limit.bytes) throw tooLarge(this.label, this.limit);
    this.#path.push(key);
    const data = this.#value(value);
    this.#path.pop();
    return data;
  }

  #value(value: unknown): unknown {
    if (typeof value === "string" || typeof value === "boolean" || value === null) return value;
    if (typeof value === "number") {
      if (Object.is(value, -0)) return { [TAG]: "Number", value: "-0" };
      return Number.isFinite(value) ? value : { [TAG]: "Number", value: String(value) };
    }
    if (value === undefined) return { [TAG]: "undefined" };
    if (typeof value === "bigint") return { [TAG]: "BigInt", value: String(value) };
    if (typeof value !== "object") throw this.#refusal(`is a ${typeof value}`);

    const prototype: unknown = Object.getPrototypeOf(value);
    const name = this.names.get(prototype);
    if (name !== undefined || isPlainObject(value)) return this.fields(value, name);
    const kind = builtInOf(value, prototype);
    if (!kind) throw this.#refusal(`is a ${nameOf(classOf(value))}, which is not among the listed messages`);
    if (kind === "Buffer" || kind === "Uint8Array") {
      const text = Buffer.from(value as Uint8Array).toString("base64");
      return { [TAG]: "Uint8Array", value: text, name: kind === "Buffer" ? kind : undefined };
    }
    const item = (it: unknown, index: number): unknown => this.#at(index, it);
    const pair = (entry: unknown[], index: number): unknown => entry.map((it) => this.#at(index, it));
    const data =
      kind === "Date"
        ? (value as Date).toJSON()
        : this.#items(value as unknown[][], kind === "Map" ? pair : item);
    const last = Object.keys(value).at(-1);
    if (last !== undefined && (kind !== "Array" || !/^\d+$/.test(last)))
      throw this.#refusal(`is a built-in ${kind} with a field "${last}" of its own`);
    return kind === "Array" ? data : { [TAG]: kind, value: data };
  }

  #items<Item>(items: Iterable<Item>, encode: (item: Item, index: number) => unknown): unknown[] {
    this.#enter(items);
    const data: unknown[] = [];
    for (const item of items) data.push(encode(item, data.length));
    this.#ancestors.pop();
    return data;
  }

  #enter(holder: object): void {
    if (this.#ancestors.includes(holder)) throw this.#refusal("refers back to what holds it");
    if (this.#ancestors.push(holder) > DEPTH_LIMIT)
      throw this.#refusal(`is nested over the limit of ${DEPTH_LIMIT} deep`);
  }

  #refusal(reason: string): WireError {
    const path = this.#path.map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`)).join("");
    return new WireError(
      "NOT_SERIALISABLE",
      `${this.label}${path} ${reason}, so it cannot leave the process.`,
    );
  }
}

/** The error for a message that is too large to send. */
export function tooLarge(label: string, { bytes, advice }: SizeLimit): WireError {
  return new WireError("MESSAGE_TOO_LARGE", `${label} is over the limit of ${bytes} bytes. ${advice}`);
}
