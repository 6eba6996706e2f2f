import { isObject } from "../../common/names.js";

/**
 * Knows the objects that are spoken for, so that a factory which returns one does not become a second owner.
 * A parent and its children share one.
 */
export class Ownership {
  /** Whether any factory disposes what it returns. Until one does, only what is long-lived need be noted. */
  isContested = false;
  readonly #claimed = new WeakSet<object>();

  /** Notes an object that has an owner, or that nobody may dispose. */
  claim(object: unknown): void {
    if (isObject(object)) this.#claimed.add(object);
  }

  /** A factory may hand the same object out again once it has been released. */
  giveUp(object: unknown): void {
    this.#claimed.delete(object as object);
  }

  isClaimed(object: unknown): boolean {
    return this.#claimed.has(object as object);
  }
}

/** A factory's arguments and what they hold, before it runs: it did not make any of these. No getter is run. */
export function withinReach(args: readonly unknown[]): unknown[] {
  const found = [...args];
  for (const holder of args) {
    // A list may be as long as any data, and the components in one are claimed.
    if (!isObject(holder) || Array.isArray(holder) || ArrayBuffer.isView(holder)) continue;
    for (const key of Object.keys(holder)) found.push(Object.getOwnPropertyDescriptor(holder, key)?.value);
  }
  return found;
}
