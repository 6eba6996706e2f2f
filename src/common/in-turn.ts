/** Work that is either finished (`undefined`) or still going on. Synchronous work never waits for a tick. */
export type Progress = Promise<void> | undefined;

/** Whether `value` can be awaited. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === "function";
}

/** Calls `next` with `value` at once, or when it has resolved. */
export function after<T, R>(value: T | PromiseLike<T>, next: (value: T) => R): R | Promise<Awaited<R>> {
  return isThenable(value) ? (Promise.resolve(value).then(next) as Promise<Awaited<R>>) : next(value);
}

/** Runs `step` on one item after another, staying synchronous for as long as the steps do. */
export function inTurn<T>(items: readonly T[], step: (item: T) => unknown, from = 0): Progress {
  for (let index = from; index < items.length; index++) {
    const result = step(items[index]!);
    if (isThenable(result)) return Promise.resolve(result).then(() => inTurn(items, step, index + 1));
  }
  return undefined;
}

/** Runs `work` and hands a failure, thrown or rejected, to `onError`. */
export function contained(work: () => unknown, onError: (error: unknown) => void): Progress {
  try {
    const result = work();
    if (isThenable(result)) return Promise.resolve(result).then(ignore, onError);
  } catch (error) {
    onError(error);
  }
  return undefined;
}

/** Runs `work` at once and gives its outcome as a promise, even when it throws. */
export function promised<T>(work: () => T | PromiseLike<T>): Promise<T> {
  try {
    return Promise.resolve(work());
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Does nothing; for a result that is dealt with elsewhere. */
export function ignore(): void {}

/** A promise that has resolved. */
export const DONE: Promise<void> = /* @__PURE__ */ Promise.resolve();

/** Runs a generator as an async function runs, with `yield` for `await`, but synchronously for as long as it can. */
export function runSteps<Result>(steps: Generator<unknown, Result>): Result | Promise<Result> {
  let step = steps.next();
  while (!step.done && !isThenable(step.value)) step = steps.next(step.value);
  return step.done ? step.value : finishSteps(steps, step);
}

async function finishSteps<Result>(
  steps: Generator<unknown, Result>,
  step: IteratorResult<unknown, Result>,
): Promise<Result> {
  while (!step.done) {
    let { value } = step;
    try {
      if (isThenable(value)) value = await value;
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
  return step.value;
}
