import { GeneratedCode } from "../../common/generated-code.js";
import { setField } from "../../common/names.js";
import type { Rule } from "../subscriptions/rule.js";
import { Context } from "../work/context.js";
import type { Work } from "../work/work.js";

/** An object, as far as calling its methods goes. */
export type Methods = Record<string | symbol, ((...args: unknown[]) => unknown) | undefined>;

/** Hands a delivery's message and context to what was made for it. */
export type Caller = (instance: unknown, work: Work, next?: unknown) => unknown;

/** Calls a method; when compiled, from a call site of its own. `missing` is called if there is no such method. */
export function methodCaller(
  method: string | symbol,
  missing: Caller,
  compile: boolean,
  takesNext = false,
): Caller {
  const code = new GeneratedCode();
  const source = `(t,w,n)=>{const f=t?.[${code.refer(method)}];return typeof f==="function"?f.call(t,w.envelope.message,${takesNext ? "n," : ""}new ${code.refer(Context)}(w)):${code.refer(missing)}(t,w)}`;
  return (
    (compile ? code.build<Caller>(source) : undefined) ??
    ((instance, work, next) => {
      // A name in the source is looked up faster than one in a variable.
      const found =
        method === "handle"
          ? (instance as Methods | undefined)?.handle
          : (instance as Methods | undefined)?.[method];
      if (typeof found !== "function") return missing(instance, work);
      const { message } = work.envelope;
      return takesNext
        ? found.call(instance, message, next, new Context(work))
        : found.call(instance, message, new Context(work));
    })
  );
}

/** Calls the function of `subscriber` or `handler` with the values that its holder was given. */
export function functionCaller(
  { call, keys }: NonNullable<Rule["withDependencies"]>,
  compile: boolean,
): Caller {
  const code = new GeneratedCode();
  const object = keys.map((key, index) => `[${code.refer(key)}]:t.values[${index}]`).join();
  const source = `(t,w)=>${code.refer(call)}(w.envelope.message,{${object}},new ${code.refer(Context)}(w))`;
  return (
    (compile ? code.build<Caller>(source) : undefined) ??
    ((holder, work) =>
      call(work.envelope.message, keyed(keys, (holder as { values: unknown[] }).values), new Context(work)))
  );
}

/** An object with each value under its key. */
export function keyed(keys: readonly string[], values: readonly unknown[]): object {
  const object = {};
  for (let index = 0; index < keys.length; index++) setField(object, keys[index]!, values[index]);
  return object;
}
