import { types } from "node:util";
import { prototypeChain } from "../common/names.js";

/** The built-in classes that travel. */
export type BuiltIn = "Array" | "Date" | "Map" | "Set" | "Uint8Array" | "Buffer";

const OWN_REALM = new Map<unknown, BuiltIn>(
  [Array, Date, Map, Set, Uint8Array, Buffer].map((type) => [type.prototype, type.name as BuiltIn]),
);

/** With the length of each one's chain of prototypes, which a subclass makes longer. */
const ANY_REALM: [BuiltIn, (value: unknown) => boolean, number][] = [
  ["Array", Array.isArray, 2],
  ["Date", types.isDate, 2],
  ["Map", types.isMap, 2],
  ["Set", types.isSet, 2],
  ["Uint8Array", types.isUint8Array, 3],
];

const OTHERS_WITH_CONTENTS = [
  types.isArrayBufferView,
  types.isAnyArrayBuffer,
  types.isRegExp,
  types.isBoxedPrimitive,
  types.isPromise,
  types.isWeakMap,
  types.isWeakSet,
];

/** Which built-in `value` is exactly, whichever realm made it. */
export function builtInOf(value: object, prototype: unknown): BuiltIn | undefined {
  return (
    OWN_REALM.get(prototype) ??
    ANY_REALM.find(([, is, length]) => is(value) && prototypeChain(prototype).length === length)?.[0]
  );
}

/** Whether `value` holds more than its fields, as an instance of a class that extends `Map` does. */
export function hasHiddenContents(value: object): boolean {
  return (
    value instanceof URL ||
    value instanceof URLSearchParams ||
    ANY_REALM.some(([, is]) => is(value)) ||
    OTHERS_WITH_CONTENTS.some((is) => is(value))
  );
}

/** Whether a field of this name would hide a method of `prototype`, or is the one that could replace it. */
export function isGuarded(prototype: object | null, key: string): boolean {
  if (key === "__proto__") return true;
  if (prototype === null || !(key in prototype) || Object.getPrototypeOf(prototype) === null) return false;
  const holder = prototypeChain(prototype).find((link) => Object.hasOwn(link, key))!;
  return typeof Object.getOwnPropertyDescriptor(holder, key)!.value === "function";
}
