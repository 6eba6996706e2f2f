import { classOf, isPlainObject, nameOf } from "../common/names.js";
import { WireError } from "./errors.js";

/** The deepest nesting that is sent or read. */
export const DEPTH_LIMIT = 100;
/** The key that marks a value which JSON lacks. */
export const TAG = "$type";

/** One pass over one message, which knows the path to the value in hand. */
export class Encoding {
  readonly #ancestors: object[] = [];
  readonly #path: (string | number)[] = [];
  #size = 0;

  constructor(
    private readonly names: ReadonlyMap<unknown, string>,
    private readonly label: string,
    private readonly budget: number,
  ) {}

  fields(holder: object, escapeTag: boolean): unknown {
    this.#enter(holder);
    const data: Record<string, unknown> = {};
    for (const key of Object.keys(holder)) {
      const value = (holder as Record<string, unknown>)[key];
      if (value !== undefined && key !== "__proto__") data[key] = this.#at(key, value);
    }
    this.#ancestors.pop();
    return escapeTag && TAG in data ? { [TAG]: "Object", value: data } : data;
  }

  #at(key: string | number, value: unknown): unknown {
    // Shared references can make a small graph enormous as JSON, so the size is watched on the way.
    this.#size += typeof value === "string" || value instanceof Uint8Array ? value.length + 1 : 1;
    if (this.#size > this.budget) throw tooLarge(this.label, this.budget);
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
    if (name !== undefined) return { [TAG]: "Class", name, value: this.fields(value, false) };
    if (isPlainObject(value)) return this.fields(value, true);
    if (prototype === Date.prototype) return { [TAG]: "Date", value: (value as Date).toJSON() };
    if (value instanceof Uint8Array)
      return { [TAG]: "Uint8Array", value: Buffer.from(value).toString("base64") };
    if (prototype === Array.prototype)
      return this.#items(value as unknown[], (item, index) => this.#at(index, item));
    if (prototype === Set.prototype)
      return {
        [TAG]: "Set",
        value: this.#items(value as Set<unknown>, (item, index) => this.#at(index, item)),
      };
    if (prototype !== Map.prototype)
      throw this.#refusal(`is a ${nameOf(classOf(value))}, which is not among the listed messages`);
    const pair = (entry: [unknown, unknown], index: number): unknown =>
      entry.map((item) => this.#at(index, item));
    return { [TAG]: "Map", value: this.#items(value as Map<unknown, unknown>, pair) };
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

/** The error for a message that the server would refuse. */
export function tooLarge(label: string, limit: number): WireError {
  return new WireError(
    "MESSAGE_TOO_LARGE",
    `${label} is over the limit of ${limit} bytes. Send less, or raise the server's max_payload.`,
  );
}
