import { isThenable } from "./in-turn.js";

const MOST_FRAMES = 500;
let serial = 0;

/**
 * Marks a call, so that code below it can tell that it is, across `await`s too. Engines keep that chain for stack
 * traces, so it costs nothing until it is read; async hooks would slow every promise in the process. The chain
 * is lost at a callback, and at a promise that two parties wait for.
 */
export class CallMark {
  readonly name = `wirebus_mark_${++serial}_`;
  /** Calls `work` under this mark. A synchronous result stays synchronous. */
  readonly call: <Argument>(work: (argument: Argument) => unknown, argument: Argument) => unknown;

  constructor() {
    const { name } = this;
    // Only an await leaves a frame.
    const awaiting = { [name]: async (result: PromiseLike<unknown>) => await result }[name]!;
    this.call = {
      [name]: <Argument>(work: (argument: Argument) => unknown, argument: Argument) => {
        const result = work(argument);
        return isThenable(result) ? awaiting(result) : result;
      },
    }[name]!;
  }
}

/** The names of the marks that called, or are awaiting, the code that is running; innermost first. It takes microseconds. */
export function marksAbove(): string[] {
  const swap = (key: string, value: unknown): unknown => {
    const before: unknown = Reflect.get(Error, key);
    Reflect.set(Error, key, value);
    return before;
  };
  const limit = swap("stackTraceLimit", MOST_FRAMES);
  const format = swap("prepareStackTrace", (_: Error, frames: { getFunctionName(): unknown }[]) =>
    frames.map((frame) => frame.getFunctionName()).join(),
  );
  const { stack = "" } = new Error();
  swap("stackTraceLimit", limit);
  swap("prepareStackTrace", format);
  return stack.match(/wirebus_mark_\d+_/g) ?? [];
}
