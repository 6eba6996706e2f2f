import { ignore, isThenable } from "../../common/in-turn.js";
import { startTimer } from "../../common/timers.js";
import { TimeoutError } from "../messages/errors.js";
import { ABORTABLE, ABORTED, FAILED, GIVEN_UP, LIMITED, ROUND } from "./states.js";
import type { Caller, Thrown } from "./parts.js";
import { abortBelow, inherited } from "./tree.js";
import type { Work } from "./work.js";

/** Takes a node to its end, and gives its outcome: a result, a throw, or a promise of either. */
export type Dispatch = (work: Work) => unknown;

/**
 * Dispatches `work` for a caller who can give up: by `signal`, by `timeout`, or because the work above it is aborted.
 * The caller is then rejected at once, and the work goes on, abandoned, until it settles.
 */
export function limited(work: Work, dispatch: Dispatch, signal?: AbortSignal, timeout?: number): unknown {
  if (signal === undefined && timeout === undefined && (work.state & (ABORTABLE | ABORTED)) === 0)
    return dispatch(work);
  if (signal?.aborted) return work.fail(signal.reason);
  if (work.aborted) return work.fail(work.reason);

  work.state |= ABORTABLE | LIMITED;
  work.attach();
  if (signal !== undefined || timeout !== undefined)
    work.more.caller = new WaitingCaller(work, signal, timeout);
  let result: unknown;
  try {
    result = dispatch(work);
  } catch (error) {
    if ((work.state & GIVEN_UP) === 0) throw error;
  }
  if ((work.state & GIVEN_UP) === 0 && !isThenable(result)) return result;
  return ((work.more.caller ??= new WaitingCaller(work)) as WaitingCaller).answerFrom(result);
}

/** The calls that follow one signal, in order. They share one real listener, as Node warns about more than ten. */
interface Followers {
  first: WaitingCaller | undefined;
  last: WaitingCaller | undefined;
  readonly signal: AbortSignal;
  readonly abort: () => void;
}

const followersOf = new WeakMap<AbortSignal, Followers>();

function newFollowers(signal: AbortSignal): Followers {
  const abort = (): void => {
    for (let caller; (caller = followers.first);) {
      caller.stop();
      abortBelow([caller.work], signal.reason);
    }
  };
  const followers: Followers = { first: undefined, last: undefined, signal, abort };
  followersOf.set(signal, followers);
  return followers;
}

/** A caller with its own signal or timeout, or one that has had to wait. */
class WaitingCaller implements Caller {
  private before: WaitingCaller | undefined = undefined;
  private after: WaitingCaller | undefined = undefined;
  private followers: Followers | undefined = undefined;
  private stopTimer: (() => void) | undefined = undefined;
  private answer: Promise<unknown> | undefined = undefined;
  private reject: (reason: unknown) => void = ignore;

  constructor(
    readonly work: Work,
    signal?: AbortSignal,
    timeout?: number,
  ) {
    if (timeout !== undefined) this.stopTimer = startTimer(timeout, expire.bind(undefined, work, timeout));
    if (signal === undefined) return;
    const followers = (this.followers = followersOf.get(signal) ?? newFollowers(signal));
    if (followers.last !== undefined) (this.before = followers.last).after = this;
    else signal.addEventListener("abort", ((followers.first = this), followers.abort));
    followers.last = this;
  }

  answerFrom(result: unknown): Promise<unknown> {
    return (this.answer = new Promise((resolve, reject) => {
      this.reject = reject;
      if ((this.work.state & GIVEN_UP) !== 0) reject(this.work.reason);
      if (isThenable(result)) result.then(resolve, reject);
    }));
  }

  giveUp(reason: unknown): void {
    // When the abort came from above, its own caller has heard of it.
    if (!this.work.extras!.abort) this.answer?.catch(ignore);
    this.reject(reason);
  }

  stop(): void {
    const { followers, before, after } = this;
    this.stopTimer?.();
    this.followers = this.stopTimer = undefined;
    if (followers === undefined) return;
    if (before !== undefined) before.after = after;
    else followers.first = after;
    if (after !== undefined) after.before = before;
    else followers.last = before;
    this.before = this.after = undefined;
    if (followers.first === undefined) followers.signal.removeEventListener("abort", followers.abort);
  }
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
