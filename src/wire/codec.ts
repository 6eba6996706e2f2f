import { isPlainObject, setField } from "../common/names.js";
import type { Class } from "../index.js";
import { isGuarded } from "./built-ins.js";
import { DEPTH_LIMIT, Encoding, type SizeLimit, TAG } from "./encoding.js";
import { undecodable } from "./errors.js";

/** A value that JSON lacks. `own` says that its sender's object had a field which would otherwise be dropped. */
interface Tagged {
  readonly [TAG]?: unknown;
  readonly value?: unknown;
  readonly name?: unknown;
  readonly own?: unknown;
}

/** Turns values into JSON data and back. What JSON lacks becomes `{ "$type", "value" }`. */
export class Codec {
  readonly #names: ReadonlyMap<unknown, string>;

  constructor(readonly classes: ReadonlyMap<string, Class<object>>) {
    this.#names = new Map([...classes].map(([name, type]) => [type.prototype, name]));
  }

  /** The name of a message's class, if that is listed. */
  nameOf(message: object): string | undefined {
    return this.#names.get(Object.getPrototypeOf(message));
  }

  /** The data of a message: its own fields. It stops early if they are certain to pass the limit. */
  encodeFields(message: object, label: string, limit: SizeLimit): unknown {
    return new Encoding(this.#names, label, limit).fields(message);
  }

  /** An instance of `type` with the fields in `data`. Its constructor is not called. */
  decodeFields(type: Class<object>, data: unknown, isForeign = false): object {
    const wrapper: Tagged = isPlainObject(data) && data[TAG] === "Object" ? data : { value: data ?? {} };
    return new Decoding(this.classes, isForeign).fields(type.prototype as object, wrapper, 1);
  }
}

class Decoding {
  constructor(
    private readonly classes: Codec["classes"],
    /** Other producers have their own uses for the tag. */
    private readonly isForeign: boolean,
  ) {}

  fields(prototype: object, { value: data, own }: Tagged, depth: number): object {
    if (!isPlainObject(data)) throw undecodable("an object was expected");
    const target = Object.create(prototype) as object;
    for (const key of Object.keys(data)) {
      const value = this.#value(data[key], depth + 1);
      if (own === true || !isGuarded(prototype, key)) setField(target, key, value);
    }
    return target;
  }

  #value(data: unknown, depth: number): unknown {
    if (typeof data !== "object" || data === null || data instanceof Uint8Array) return data;
    const tagged = data as Tagged;
    const { value } = tagged;
    switch (tagged[TAG]) {
      case "undefined":
        return undefined;
      case "Number":
        return Number(text(value, /^(NaN|-?Infinity|-0)$/));
      case "BigInt":
        return BigInt(text(value, /^-?\d+$/));
      case "Date":
        return new Date(value === null ? NaN : text(value));
      case "Uint8Array": {
        const bytes = Buffer.from(text(value), "base64");
        return tagged.name === "Buffer" ? bytes : new Uint8Array(bytes);
      }
    }
    if (depth > DEPTH_LIMIT) throw undecodable(`it is nested over the limit of ${DEPTH_LIMIT} deep`);
    const inner = (item: unknown): unknown => this.#value(item, depth + 1);
    switch (tagged[TAG]) {
      case "Object":
        return this.fields(Object.prototype, tagged, depth);
      case "Set":
        return new Set(items(value).map(inner));
      case "Map":
        return new Map(items(value).map((entry) => [inner(items(entry)[0]), inner(items(entry)[1])]));
      case "Class": {
        const type = this.classes.get(tagged.name as string);
        if (type) return this.fields(type.prototype as object, tagged, depth);
        throw undecodable("it holds a class that is not listed");
      }
    }
    if (tagged[TAG] !== undefined && !this.isForeign) throw undecodable(`it holds an unknown ${TAG}`);
    return Array.isArray(data) ? data.map(inner) : this.fields(Object.prototype, { value: data }, depth);
  }
}

function text(value: unknown, pattern = /^/): string {
  if (typeof value === "string" && pattern.test(value)) return value;
  throw undecodable("a tagged value is malformed");
}

function items(list: unknown): unknown[] {
  if (Array.isArray(list)) return list;
  throw undecodable("an array was expected");
}
