import { demand, demandFunction, demandNumber, demandOptions } from "../../common/arguments.js";
import { reasonOf } from "../../common/error-text.js";
import { after, isThenable } from "../../common/in-turn.js";
import { nameOf } from "../../common/names.js";
import { type SchemaIssue, type StandardSchema, isSchema, pathOf } from "../../common/standard-schema.js";
import { type AnyRegistration, type Class, instance, token } from "../../container/index.js";
import type { MessageContext } from "../messages/bus.js";
import type { SendWrapper } from "../messages/outgoing.js";
import { ValidationError, type ValidationIssue } from "../messages/errors.js";
import { type Rule, demandMessageClass, withRule } from "./rule.js";
import type { NextFor, ResultFor } from "./subscription-types.js";

/** What a validator function returns: its faults, or nothing or `true` for a good message. */
export type Faults = boolean | string | SchemaIssue | readonly (string | SchemaIssue)[] | null | undefined;

/** Where a wrapper goes among the others. */
export interface WrapOptions {
  /** Lower is further out. The default is 0, and then registration order decides. */
  readonly order?: number;
}

/**
 * Wraps every delivery of a class, events too. `Object` wraps all.
 * @example middleware(Object, (message, next, context) => next().finally(() => log(context.handler)))
 */
export function middleware<Message extends object>(
  type: Class<Message>,
  wrap: (message: Message, next: NextFor<Message>, context: MessageContext) => ResultFor<Message>,
  options: WrapOptions = {},
): AnyRegistration {
  return functionRule("middleware", "middleware", type, wrap, options);
}

/**
 * Checks each message of a class once, before any handler. A function may also throw its fault.
 * @example validates(NewCustomer, z.object({ age: z.number().int() }))
 */
export function validates<Message extends object>(
  type: Class<Message>,
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type
  check: StandardSchema | ((message: Message) => Faults | void | PromiseLike<Faults | void>),
): AnyRegistration {
  demand(
    isSchema(check) || typeof check === "function",
    "A validator",
    "a Standard Schema or a function",
    check,
  );
  const faultsOf = isSchema(check)
    ? (message: Message) => after(check["~standard"].validate(message), ({ issues }) => issues)
    : check;
  const issuesOf = (message: Message): unknown => {
    let faults: unknown;
    try {
      faults = faultsOf(message);
    } catch (error) {
      return thrownIssues(error);
    }
    if (faults === true || faults === undefined) return undefined;
    return isThenable(faults)
      ? Promise.resolve(faults as PromiseLike<Faults>).then(asIssues, thrownIssues)
      : asIssues(faults as Faults);
  };
  return functionRule("validates", "validator", type, issuesOf, {});
}

/** Wraps each send of a class once, outside its validators and all its deliveries: for tracing or headers. */
export function outgoing<Message extends object>(
  type: Class<Message>,
  wrap: SendWrapper<Message>,
  options: WrapOptions = {},
): AnyRegistration {
  return functionRule("outgoing", "wrapper", type, wrap, options);
}

/** Takes each valid message of a class out of the process. Calling `next` delivers it here instead. */
export function transport<Message extends object>(
  type: Class<Message>,
  carry: SendWrapper<Message>,
): AnyRegistration {
  return functionRule("transport", "transport", type, carry, {});
}

function functionRule(
  call: string,
  role: Rule["role"],
  type: Class,
  callback: unknown,
  options: WrapOptions,
): AnyRegistration {
  demandMessageClass(`${call}()`, type);
  demandFunction(`The second argument of ${call}()`, callback);
  demandOptions(`${call}()`, options, ["order"]);
  demandNumber("order", options.order, -Infinity);
  const carrier = instance(token(`${call}(${nameOf(type)})`), undefined);
  return withRule(carrier, { role, type, callback: callback as Rule["callback"], order: options.order });
}

function thrownIssues(error: unknown): ValidationIssue[] {
  return asIssues(error instanceof ValidationError ? error.issues : reasonOf(error) || false);
}

function asIssues(faults: Faults): ValidationIssue[] {
  if (faults === undefined || faults === null || faults === true || faults === "") return [];
  return [faults === false ? "It is not valid." : faults]
    .flat()
    .map((fault) =>
      typeof fault === "string"
        ? { message: fault, path: [] }
        : { message: fault.message, path: pathOf(fault) },
    );
}
