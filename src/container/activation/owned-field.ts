import { remembered } from "../../common/lists.js";
import { isObject, memberOf, prototypeChain } from "../../common/names.js";
import type { Component } from "../registration/component.js";
import type { Owner } from "../registration/owner.js";

/**
 * Counts the fields ever made, and those not yet dealt with, so that an object whose constructor made none is not searched.
 * Every copy of wirebus shares it; otherwise another copy's field would stay unconnected, in silence.
 */
export const ownedFields = ((globalThis as Record<symbol, { made: number; loose: number } | undefined>)[
  Symbol.for("wirebus.ownedFields")
] ??= { made: 0, loose: 0 });

/** A public field of this type learns who owns its holder, before the holder's hooks run. `emits` is one. */
export abstract class OwnedField {
  constructor() {
    ownedFields.made++;
    ownedFields.loose++;
  }

  /** @internal */
  get "~wirebus field"(): true {
    return true;
  }

  /** Called for each object that holds it and that a container makes or is given. */
  abstract connect(owner: Owner, component: Component): void;
}

/** Connects the owned fields of an object that a factory made, or that was given. */
export function connectFields(holder: unknown, owner: Owner, component: Component): void {
  if (ownedFields.made === 0 || !isObject(holder) || Array.isArray(holder) || ArrayBuffer.isView(holder))
    return;
  for (const field of fieldsOf(holder, true)) field.connect(owner, component);
}

/** The same for an instance whose constructor has left `count` new fields unconnected. */
export function connectNewFields(holder: object, owner: Owner, component: Component, count: number): void {
  if (count <= 0) return;
  let fields = fieldsOf(holder, false);
  if (fields.length < count) fields = fieldsOf(holder, true);
  // They count as dealt with, so that the constructor around this one does not look for them.
  ownedFields.loose -= count;
  for (const field of fields) field.connect(owner, component);
  if (fields.length >= count) return;
  const message = `${component.label} makes an emits field that the container cannot see, so its events reach no subscriber.`;
  component.warn(
    "UNCONNECTED_FIELD",
    message,
    "Keep it in a field that is not #private, on the component itself.",
  );
}

/** Only the getters that stand for fields are run: MobX's are enumerable, and an `accessor` has a setter too. */
function fieldsOf(holder: object, withAccessors: boolean): OwnedField[] {
  const values: unknown[] = [];
  for (const key of Reflect.ownKeys(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key);
    if (!descriptor || "value" in descriptor) values.push(descriptor?.value);
    else if (withAccessors && descriptor.enumerable && mayBeField(key)) values.push(memberOf(holder, key));
  }
  if (withAccessors)
    for (const key of accessorsOf(Object.getPrototypeOf(holder))) values.push(memberOf(holder, key));
  return values.filter((value): value is OwnedField => isObject(value) && "~wirebus field" in value);
}

const accessors = new WeakMap<object, string[]>();

function accessorsOf(prototype: unknown): string[] {
  if (!isObject(prototype)) return [];
  return remembered(accessors, prototype, () =>
    prototypeChain(prototype).flatMap((link) =>
      Object.entries(Object.getOwnPropertyDescriptors(link)).flatMap(([key, it]) =>
        it.get && it.set && mayBeField(key) ? key : [],
      ),
    ),
  );
}

function mayBeField(key: string | symbol): boolean {
  return typeof key === "string" && !["__proto__", "caller", "arguments", "dispose", "then"].includes(key);
}
