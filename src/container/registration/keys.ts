import { demand } from "../../common/arguments.js";
import { refuseOtherCopy } from "../../common/copies.js";
import { isObject, nameOf } from "../../common/names.js";

declare const provides: unique symbol;

/** A class, abstract or not, whose instances are `T`. */
export type Class<T = unknown> = abstract new (...args: never) => T;

/** A service key for an interface or a value. Make one with {@link token}. */
export class Token<out T = unknown> {
  declare readonly [provides]: T;
  /** @internal Set on the members of a family of keys. */
  origin: { readonly family: Token; readonly argument: unknown } | undefined;

  constructor(
    /** Shown in errors. Two tokens with one name are still different keys. */
    readonly name: string,
  ) {}

  /** @internal A token is only an identity, so another copy's serves as well as ours. */
  get "~wirebus token"(): true {
    return true;
  }
}

/** A class whose constructor is private or protected, so that only a factory can make it. */
interface SealedClass<T> extends Pick<NewableFunction, "name" | "apply"> {
  readonly prototype: T;
}

/** What a service is registered and asked for under: a class or a token. */
export type Key<T = unknown> = Class<T> | SealedClass<T> | Token<T>;

/**
 * Makes a service key for something that has no class at run time.
 * @example const Clock = token<() => Date>("Clock");
 */
export function token<T>(name: string): Token<T> {
  demand(typeof name === "string" && name !== "", "A token's name", "a string", name);
  return new Token<T>(name);
}

/** Whether `value` can stand for a service. */
export function isKey(value: unknown): value is Key {
  return typeof value === "function"
    ? value.prototype !== undefined
    : isObject(value) && "~wirebus token" in value;
}

/** Refuses what cannot stand for a service. */
export function demandKey(subject: string, value: unknown): asserts value is Key {
  demand(isKey(value), subject, "a class or a token", value, "INVALID_REGISTRATION");
  if (typeof value === "function") refuseOtherCopy(nameOf(value), value);
}

/** The facility that registers `service`, if it is one of wirebus's own. */
export function facilityOf(service: Key): string | undefined {
  const key = "~wirebus facility";
  return Object.hasOwn(service, key) ? (service as { [key]?: string })[key] : undefined;
}

/** The registration that one of wirebus's own services brings with it, for a container that has its facility. */
export function ownRegistrationOf(service: Key, hasFacility: (name: string) => boolean): unknown {
  const facility = facilityOf(service);
  return facility && hasFacility(facility)
    ? (service as { "~wirebus registration"?: unknown })["~wirebus registration"]
    : undefined;
}
