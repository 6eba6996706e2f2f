import { GeneratedCode } from "../../common/generated-code.js";
import { DONE, isThenable } from "../../common/in-turn.js";
import { type Step, stillHolds } from "../stages/handler.js";
import { Publication } from "../stages/publication.js";
import { Context } from "../work/context.js";
import { Envelope, type SendSettings } from "../work/envelope.js";
import type { Dispatch } from "../work/limits.js";
import { OVER } from "../work/states.js";
import { Work } from "../work/work.js";
import type { RouteHost } from "./steps.js";

/** Sends an outermost message that has no options. It never throws. */
export type Entry = (message: object, settings: SendSettings) => Promise<unknown>;

/** The most subscribers in one generated function. */
export const COMPILE_LIMIT = 16;

/** The outcome of `dispatch` as a promise. */
export function promiseOf(dispatch: Dispatch, work: Work): Promise<unknown> {
  try {
    const result = dispatch(work);
    return result === undefined ? DONE : Promise.resolve(result);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** The entry that needs no generated code. */
export function plainEntry({ root }: RouteHost, dispatch: Dispatch): Entry {
  return (message, settings) =>
    promiseOf(dispatch, new Work(root, new Envelope(message, settings), undefined, undefined));
}

/** The ways in which an entry hands a publish over to `Publication`, at the step of `index`. */
interface HandOvers {
  /** A subscriber that is called directly has no node, and until one has, neither has the send. */
  readonly newSend: (message: object, settings: SendSettings) => Work;
  readonly carryOn: (work: Work, index: number) => Promise<unknown>;
  readonly resume: (
    work: Work,
    index: number,
    delivery?: Work,
    pending?: PromiseLike<unknown>,
  ) => Promise<unknown>;
  readonly recover: (
    work: Work,
    index: number,
    delivery: Work | undefined,
    error: unknown,
  ) => Promise<unknown>;
}

function handOvers({ root, onUnhandled }: RouteHost, steps: readonly Step[]): HandOvers {
  const rest = (work: Work, index: number): Publication =>
    new Publication(work, steps, onUnhandled, index, index > 0);
  return {
    newSend: (message, settings) => new Work(root, new Envelope(message, settings), undefined, undefined),
    carryOn: (work, index) => promiseOf(() => rest(work, index).run(), work),
    resume: (work, index, delivery, pending) =>
      pending
        ? (rest(work, index).resume(delivery, pending) as Promise<unknown>)
        : promiseOf(() => rest(work, index).resume(delivery, undefined), work),
    recover: (work, index, delivery, error) =>
      promiseOf(() => rest(work, index).recover(delivery, error), work),
  };
}

/** The entry, with no generated code, of an event whose subscribers can all be called directly. */
export function directPublish(host: RouteHost, steps: readonly Step[]): Entry | undefined {
  if (steps.length === 0 || steps.some(({ direct, conditional }) => !direct || conditional)) return undefined;
  const { newSend, carryOn, resume, recover } = handOvers(host, steps);
  const directs = steps.map(({ direct }) => direct!);
  return (message, settings) => {
    for (let index = 0; index < directs.length; index++) {
      const direct = directs[index]!;
      if (!stillHolds(direct)) return carryOn(newSend(message, settings), index);
      let result: unknown;
      try {
        result = direct.call.call(direct.target, message, direct.dependencies);
        if (result === undefined || !isThenable(result)) continue;
      } catch (error) {
        return recover(newSend(message, settings), index + 1, undefined, error);
      }
      return resume(newSend(message, settings), index + 1, undefined, result);
    }
    return DONE;
  };
}

/**
 * Unrolls the start of an event's route, so that each subscriber has a call site of its own. It covers those that take
 * every event, return at once and leave nothing to do; on anything else it hands over to `Publication`.
 */
export function compilePublish(host: RouteHost, steps: readonly Step[]): Entry | undefined {
  const end = steps.findIndex(({ conditional }) => conditional);
  const plain = end < 0 ? steps : steps.slice(0, end);
  if (plain.length === 0 || steps.length > COMPILE_LIMIT) return undefined;
  const code = new GeneratedCode();
  const { newSend, ...ways } = handOvers(host, steps);
  const [carryOn, resume, recover] = [
    code.refer(ways.carryOn),
    code.refer(ways.resume),
    code.refer(ways.recover),
  ];
  const node = code.refer(Work);
  const hasNodes = plain.some(({ direct }) => !direct);
  const send = hasNodes ? "w" : `${code.refer(newSend)}(m,s)`;
  // No variable holds two deliveries in turn: that is what lets the engine leave unused ones unmade.
  const calls = plain.map((step, index) => {
    const { direct, handler } = step;
    const target = direct?.target && `${code.refer(direct.target)}[${code.refer(direct.method)}]`;
    const changed = !handler.plan
      ? `!${code.refer(handler)}.active`
      : target && `${target}!==${code.refer(direct.call)}`;
    const handOver = `(${send},${index + 1},${direct ? "undefined" : "d"},`;
    return (
      (changed ? `if(${changed})return ${carryOn}(${send},${index});` : "") +
      `{${direct ? "" : `const d=new ${node}(w,e,${code.refer(handler)},undefined);`}let r,waits;` +
      `try{r=${direct ? `${target ?? code.refer(direct.call)}(m,${code.refer(direct.dependencies)})` : invocation(code, step)};` +
      `waits=r!==undefined&&typeof r?.then==="function"}catch(x){return ${recover}${handOver}x)}` +
      `if(waits${direct ? "" : "||d.state!==0"})return ${resume}${handOver}waits?r:undefined);` +
      `${direct ? "" : `d.state=${OVER}`}}`
    );
  });
  const opening = `const e=new ${code.refer(Envelope)}(m,s),w=new ${node}(${code.refer(host.root)},e,undefined,undefined);`;
  const more = `return ${carryOn}(${send},${plain.length});`;
  const closing = end >= 0 ? more : hasNodes ? `if(w.state!==0)${more}w.state=${OVER};` : "";
  return code.build(
    `function(m,s){${hasNodes ? opening : ""}${calls.join("")}${closing}return ${code.refer(DONE)}}`,
  );
}

/** Does what `Work.run` does for a request, with a call site of its own for the handler. */
export function compileRequest({ root }: RouteHost, step: Step): Entry | undefined {
  const code = new GeneratedCode();
  return code.build(
    `function(m,s){const d=new ${code.refer(Work)}(${code.refer(root)},new ${code.refer(Envelope)}(m,s),${code.refer(step.handler)},undefined);` +
      `let r;try{r=${invocation(code, step)};if(typeof r?.then==="function")return d.follow(r)}` +
      `catch(x){return ${code.refer(failing)}(d,x)}` +
      `try{return Promise.resolve(d.succeed(r))}catch(x){return Promise.reject(x)}}`,
  );
}

function failing(work: Work, error: unknown): Promise<unknown> {
  return promiseOf(() => work.fail(error), work);
}

function invocation(code: GeneratedCode, { handler, run, bare }: Step): string {
  const { callback, method } = handler.rule;
  const target = bare ? handler.target : undefined;
  const args = `(m,new ${code.refer(Context)}(d))`;
  const dependencies = bare ? handler.fixedDependencies : undefined;
  if (dependencies)
    return `${code.refer(handler.rule.withDependencies!.call)}(m,${code.refer(dependencies)},new ${code.refer(Context)}(d))`;
  if (target) return `${code.refer(target)}[${code.refer(method)}]${args}`;
  return bare && callback ? code.refer(callback) + args : `${code.refer(run)}(d)`;
}
