import { isPlainObject, prototypeChain } from "../common/names.js";
import type { Class } from "../index.js";
import { DEPTH_LIMIT, Encoding, TAG } from "./encoding.js";
import { WireError } from "./errors.js";

/** Turns values into JSON data and back. What JSON lacks becomes `{ "$type", "value" }`. */
export class Codec {
  readonly #classes: ReadonlyMap<string, Class<object>>;
  readonly #names: ReadonlyMap<unknown, string>;

  constructor(messages: Readonly<Record<string, Class<object>>>) {
    this.#classes = new Map(Object.entries(messages));
    this.#names = new Map(Object.entries(messages).map(([name, type]) => [type.prototype, name]));
  }

  /** The data of a message: its own fields. `budget` is a size in bytes that it certainly may not pass. */
  encodeFields(message: object, label: string, budget: number): unknown {
    return new Encoding(this.#names, label, budget).fields(message, true);
  }

  /** An instance of `type` with the fields in `data`. Its constructor is not called. */
  decodeFields(type: Class<object>, data: unknown): object {
    const isWrapped = isPlainObject(data) && data[TAG] === "Object";
    return this.#fields(type.prototype as object, isWrapped ? data.value : (data ?? {}), 1);
  }

  #fields(prototype: object, data: unknown, depth: number): object {
    if (!isPlainObject(data)) throw undecodable("an object was expected");
    const target = Object.create(prototype) as Record<string, unknown>;
    for (const key of Object.keys(data)) {
      const value = this.#value(data[key], depth + 1);
      if (!(key in prototype)) target[key] = value;
      else if (mayShadow(prototype, key))
        Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
    }
    return target;
  }

  #value(data: unknown, depth: number): unknown {
    if (typeof data !== "object" || data === null) return data;
    const tagged = data as { [TAG]?: unknown; value?: unknown; name?: unknown };
    const { value } = tagged;
    const text = (pattern = /^/): string => {
      if (typeof value === "string" && pattern.test(value)) return value;
      throw undecodable("a tagged value is malformed");
    };
    const items = (list: unknown): unknown[] => {
      if (Array.isArray(list)) return list;
      throw undecodable("an array was expected");
    };
    const inner = (item: unknown): unknown => this.#value(item, depth + 1);
    switch (tagged[TAG]) {
      case "undefined":
        return undefined;
      case "Number":
        return Number(text(/^(NaN|-?Infinity|-0)$/));
      case "BigInt":
        return BigInt(text(/^-?\d+$/));
      case "Date":
        return new Date(value === null ? NaN : text());
      case "Uint8Array":
        return new Uint8Array(Buffer.from(text(), "base64"));
    }
    if (depth > DEPTH_LIMIT) throw undecodable(`it is nested over the limit of ${DEPTH_LIMIT} deep`);
    switch (tagged[TAG]) {
      case undefined:
        return Array.isArray(data) ? data.map(inner) : this.#fields(Object.prototype, data, depth);
      case "Object":
        return this.#fields(Object.prototype, value, depth);
      case "Set":
        return new Set(items(value).map(inner));
      case "Map":
        return new Map(items(value).map((entry) => [inner(items(entry)[0]), inner(items(entry)[1])]));
      case "Class": {
        const type = this.#classes.get(tagged.name as string);
        if (type) return this.#fields(type.prototype as object, value, depth);
        throw undecodable("it holds a class that is not listed");
      }
      default:
        throw undecodable(`it holds an unknown ${TAG}`);
    }
  }
}

/** The error for what arrived and cannot be read. */
export function undecodable(reason: string): WireError {
  return new WireError("UNDECODABLE", `The message cannot be decoded: ${reason}.`);
}

// A payload may not replace a prototype, nor a listed class's methods or its constructor, by which it is routed.
function mayShadow(prototype: object, key: string): boolean {
  if (key === "__proto__") return false;
  if (prototype === Object.prototype) return true;
  const holder = prototypeChain(prototype).find((link) => Object.hasOwn(link, key))!;
  return typeof Object.getOwnPropertyDescriptor(holder, key)!.value !== "function";
}
