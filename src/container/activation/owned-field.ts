import type { Component, Owner } from "../extension.js";

/**
 * Counts the fields ever made, so that an object whose constructor made none is not searched.
 * Every copy of wirebus shares it; otherwise another copy's field would stay unconnected, in silence.
 */
export const ownedFields = ((globalThis as Record<symbol, { made: number } | undefined>)[
  Symbol.for("wirebus.ownedFields")
] ??= { made: 0 });

/** A public field of this type learns who owns its holder, before the holder's hooks run. `emits` is one. */
export abstract class OwnedField {
  constructor() {
    ownedFields.made++;
  }

  /** @internal */
  get "~wirebus field"(): true {
    return true;
  }

  /** Called for each object that holds it and that a container makes or is given. */
  abstract connect(owner: Owner, component: Component): void;
}

/** Connects the owned fields of `holder`, without running its getters. */
export function connectFields(holder: unknown, owner: Owner, component: Component): void {
  if (ownedFields.made === 0 || typeof holder !== "object" || holder === null) return;
  if (Array.isArray(holder) || ArrayBuffer.isView(holder)) return;
  for (const key of Reflect.ownKeys(holder)) {
    const field: unknown = Object.getOwnPropertyDescriptor(holder, key)?.value;
    if ("~wirebus field" in Object(field)) (field as OwnedField).connect(owner, component);
  }
}
