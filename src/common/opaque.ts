/**
 * Keeps libraries such as Vue from wrapping the instances of a class in proxies, behind which `#private` fields fail.
 * They leave alone what has a tag of its own. Call it from code that makes the instances, for the sake of bundlers.
 */
export function keepOpaque({ prototype }: { prototype: object }, tag: string): void {
  if (!Object.hasOwn(prototype, Symbol.toStringTag))
    Object.defineProperty(prototype, Symbol.toStringTag, { value: tag });
}
