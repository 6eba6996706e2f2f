import { demand } from "../../common/arguments.js";
import { UsageError } from "../../common/errors.js";
import { nameOf } from "../../common/names.js";
import { type Class, type Component, type Key, type Registration, token } from "../../container/index.js";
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
  /** A function that takes the dependencies of its component, under these keys. */
  readonly withDependencies?: {
    readonly call: (...args: unknown[]) => unknown;
    readonly keys: readonly string[];
  };
  readonly filters?: readonly ((message: object) => unknown)[];
  readonly from?: readonly Key[];
  readonly order?: number | undefined;
  readonly queue?: { readonly name: string; readonly key: ((message: object) => unknown) | undefined };
  readonly retry?: RetryOptions;
  readonly timeout?: number;
  readonly durableName?: string;
  /** The rule that it stands for, when a replacement took that over. */
  readonly inherited?: Rule;
  /** For a wire: the emitter's event, and the service whose method it goes to. */
  readonly wire?: { readonly event: string; readonly listener: Key };
}

/** The annotation that holds a component's rules. */
export const Rules = /* @__PURE__ */ token<Rule>("messaging rules");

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
    ? `is a request: use ${call === "subscriber()" ? "handler" : "handles"}()`
    : `does not extend RequestFor or StreamOf: use ${call === "handler()" ? "subscriber" : "subscribesTo"}()`;
  throw new UsageError("INVALID_REGISTRATION", `${call} cannot take ${nameOf(type)}, which ${cure}.`);
}

/** The rules of a component. A replacement with no subscription of its own takes over those of what it replaced. */
export function rulesOf(component: Component): Rule[] {
  return withInherited(component).filter((rule) => {
    if (!rule.inherited || component.checkMethod(rule.method!).length === 0) return true;
    warnOfDropped(component, rule);
    return false;
  });
}

/** A replacement that lacks the method of a subscription used to be accepted, so this is no problem. */
export function warnOfDropped(component: Component, { method, type }: Rule): void {
  const message = `${component.label} has no method "${String(method)}", so it does not take over ${nameOf(type)} from what it replaced.`;
  component.warn(
    "DROPPED_SUBSCRIPTION",
    message,
    "Add the method, unless those messages should go unhandled.",
  );
}

function withInherited(component: Component): Rule[] {
  const own = component.annotations(Rules);
  if (own.some(({ wire }) => !wire)) return own;
  const taken = new Map<Rule, Rule>();
  for (const old of component.replaced) {
    for (const rule of withInherited(old).filter(({ wire, method }) => !wire && method !== undefined)) {
      const inherited = rule.inherited ?? rule;
      taken.set(inherited, {
        ...rule,
        inherited,
        durableName: rule.durableName ?? `${old.label}.${String(rule.method)}`,
      });
    }
  }
  return [...own, ...taken.values()];
}
