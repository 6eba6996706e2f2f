import { demand } from "../../common/arguments.js";
import { UsageError } from "../../common/errors.js";
import { nameOf } from "../../common/names.js";
import { type Class, type Key, type Registration, token } from "../../container/index.js";
import { type MessageKind, kindOf } from "../messages/messages.js";
import type { RetryOptions } from "./retry-options.js";

/** The name of the facility. */
export const FACILITY = "messaging";

/** What one registration says about one class of message, as data. */
export interface Rule {
  readonly role: "subscriber" | "handler" | "middleware" | "validator" | "wrapper" | "transport" | "wire";
  readonly type: Class;
  /** The component's method; absent when there is a `callback`. */
  readonly method?: string | symbol;
  readonly callback?: (...args: unknown[]) => unknown;
  readonly filters?: readonly ((message: object) => unknown)[];
  readonly from?: readonly Key[];
  readonly order?: number | undefined;
  readonly queue?: { readonly name: string; readonly key: ((message: object) => unknown) | undefined };
  readonly retry?: RetryOptions;
  readonly timeout?: number;
  readonly durableName?: string;
  /** For a wire: the emitter's event, and the service whose method it goes to. */
  readonly wire?: { readonly event: string; readonly listener: Key };
}

/** The annotation that holds a component's rules. */
export const Rules = token<Rule>("messaging rules");

/** Adds a rule to a registration. */
export function withRule<T>(registration: Registration<T>, rule: Rule): Registration<T> {
  return registration.annotate(Rules, rule).requiresFacility(FACILITY);
}

/** Refuses what is not a class of one of the `kinds`. */
export function demandMessageClass(call: string, type: Class, kinds?: readonly MessageKind[]): void {
  demand(
    typeof type === "function" && "prototype" in type,
    `The message of ${call}`,
    "a class",
    type,
    "INVALID_REGISTRATION",
  );
  if (!kinds || kinds.includes(kindOf(type))) return;
  const cure = kinds.includes("event")
    ? "is a request: use handles()"
    : "does not extend RequestFor or StreamOf: use subscribesTo()";
  throw new UsageError("INVALID_REGISTRATION", `${call} cannot take ${nameOf(type)}, which ${cure}.`);
}
