/** The name of a class or token, for people to read. Nothing is ever looked up by it. */
export function nameOf(named: { readonly name: unknown }): string {
  return (typeof named.name === "string" && named.name) || "(anonymous)";
}

/** Describes an unwanted argument without printing an object's contents. */
export function shown(value: unknown): string {
  if (typeof value === "function") return `the class or function ${nameOf(value)}`;
  if (typeof value === "string") return JSON.stringify(value.slice(0, 60));
  if (typeof value !== "object" || value === null) return String(value);
  if (isPlainObject(value)) return "a plain object";
  return value instanceof Promise
    ? "a promise (is an await missing?)"
    : `an instance of ${nameOf(classOf(value))}`;
}

/** The class of an object, whatever its own `constructor` property says. */
export function classOf(value: object): abstract new (...args: never) => object {
  return ((Object.getPrototypeOf(value) ?? {}) as { constructor: new () => object }).constructor;
}

/** Whether `value` came from an object literal or `Object.create(null)`. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** `start` and everything that it inherits from, nearest first. */
export function prototypeChain(start: unknown): object[] {
  const chain: object[] = [];
  for (let link = start; link; link = Object.getPrototypeOf(link)) chain.push(link);
  return chain;
}

/** A sentence that suggests the nearest of `known`, with a leading space; empty when none is close. */
export function didYouMean(word: string, known: Iterable<string>): string {
  let best = "";
  let limit = Math.min(4, Math.max(3, 1 + word.length / 3));
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) >= limit || word.length > 200) continue;
    const edits = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (edits < limit && edits < word.length) [best, limit] = [candidate, edits];
  }
  return best && ` Did you mean "${best}"?`;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + Number(from[i] !== to[j])));
    }
    row = next;
  }
  return row[to.length]!;
}

/** Whether `value` is an object or a function. */
export function isObject(value: unknown): value is object {
  return typeof value === "object" ? value !== null : typeof value === "function";
}

/** A member that may be absent. A strict proxy throws for what it lacks, and a getter may throw too. */
export function memberOf(holder: unknown, key: PropertyKey): unknown {
  try {
    return (holder as Record<PropertyKey, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

/** Gives `holder` a field of its own, whatever the key: even `__proto__` is only data. */
export function setField(holder: object, key: string, value: unknown): void {
  if (key in holder)
    Object.defineProperty(holder, key, { value, writable: true, enumerable: true, configurable: true });
  else (holder as Record<string, unknown>)[key] = value;
}
