import { ignore, isThenable } from "../../common/in-turn.js";
import { remembered } from "../../common/lists.js";
import { startTimer } from "../../common/timers.js";
import { TimeoutError } from "../messages/errors.js";
import { ABORTABLE, FAILED, ROUND } from "./states.js";
import type { Thrown } from "./parts.js";
import { abortBelow, inherited } from "./tree.js";
import type { Work } from "./work.js";

/** Takes a node to its end, and gives its outcome: a result, a throw, or a promise of either. */
export type Dispatch = (work: Work) => unknown;

/**
 * Dispatches `work` for a caller who can give up: by `signal`, by `timeout`, or because the work above it is aborted.
 * The caller is then rejected at once, and the work goes on, abandoned, until it settles.
 */
export function limited(work: Work, dispatch: Dispatch, signal?: AbortSignal, timeout?: number): unknown {
  if (signal?.aborted) return work.fail(signal.reason);
  if (work.aborted) return work.fail(work.reason);
  if (signal === undefined && timeout === undefined && (work.state & ABORTABLE) === 0) return dispatch(work);

  work.state |= ABORTABLE;
  let giveUp: (reason: unknown) => void = ignore;
  let gaveUp = false as boolean;
  const stopFollowing = signal && follow(signal, work);
  const stopTimer = timeout === undefined ? undefined : startTimer(timeout, () => expire(work, timeout));
  const stop = (work.more.onEnd = (): void => (stopFollowing?.(), stopTimer?.()));
  work.onAbort((reason) => {
    gaveUp = true;
    stop();
    work.abandon();
    giveUp(reason);
  });

  let result: unknown;
  try {
    result = dispatch(work);
  } catch (error) {
    if (!gaveUp) throw error;
  }
  if (!gaveUp && !isThenable(result)) return result;
  const answer = new Promise((resolve, reject) => {
    giveUp = (reason) => {
      // When the abort came from above, its own caller has heard of it.
      if (!work.extras!.abort) answer.catch(ignore);
      reject(reason);
    };
    if (gaveUp) reject(work.reason);
    if (isThenable(result)) result.then(resolve, reject);
  });
  return answer;
}

/** Calls `listener` once, at the moment that the caller of `work` has its outcome. Leaving a stream is no failure. */
export function onOutcome(work: Work, listener: (failure: Thrown | undefined) => void): void {
  const { more } = work;
  const { onEnd } = more;
  let isKnown = false;
  const tell = (failure: Thrown | undefined): void => {
    if (!isKnown) listener(inherited(work, "sink")?.left ? undefined : failure);
    isKnown = true;
  };
  more.onEnd = () => (onEnd?.(), tell(more.failure));
  if (work.aborted) tell({ error: work.reason });
  else work.onAbort((error) => tell({ error }));
}

/** Resolves after `delay`, or as soon as `work` is aborted. */
export function sleep(work: Work, delay: number): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(delay, () => (stopListening(), resolve()));
    const stopListening = work.onAbort(() => (stopTimer(), resolve()));
  });
}

function expire(work: Work, timeout: number): void {
  // An attempt that timed out has failed, even if its handler goes on to succeed.
  if ((work.state & ROUND) !== 0) work.state |= FAILED;
  abortBelow([work], new TimeoutError(work.envelope.message, timeout));
}

const followers = new WeakMap<AbortSignal, { nodes: Set<Work>; abort: () => void }>();

/** Listens to a caller's signal. Calls share one real listener, as Node warns about more than ten. */
function follow(signal: AbortSignal, work: Work): () => void {
  const { nodes, abort } = remembered(followers, signal, () => {
    const all = new Set<Work>();
    return { nodes: all, abort: () => all.forEach((node) => abortBelow([node], signal.reason)) };
  });
  if (nodes.size === 0) signal.addEventListener("abort", abort);
  nodes.add(work);
  return () => {
    if (nodes.delete(work) && nodes.size === 0) signal.removeEventListener("abort", abort);
  };
}
