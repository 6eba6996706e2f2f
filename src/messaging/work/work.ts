import { type Progress, contained, ignore, isThenable } from "../../common/in-turn.js";
import { startTimer } from "../../common/timers.js";
import type { Lease, Scope } from "../../container/index.js";
import { DrainTimeoutError, NO_HANDLER, failuresIn, isEcho } from "../messages/errors.js";
import type { Envelope } from "./envelope.js";
import { type Driver, Extras, type HeldEvent, type Recipient, type ScopeUser } from "./parts.js";
import {
  ABANDONED,
  ABORTABLE,
  ABORTED,
  ATTACHED,
  ENDED,
  FAILED,
  HOLDER,
  OVER,
  RETURNED,
  ROUND,
  SCOPE_CLOSED,
  THROWING,
  USED,
} from "./states.js";
import { abortBelow, childrenOf, hasAwaitedWork, unfinishedBelow } from "./tree.js";

/** Does the work of a node, and returns its result or a promise of it. */
export type Run = (work: Work) => unknown;

/**
 * A node in the tree of running work: a send, a delivery, an attempt or a round of middleware. It gets its signal and
 * scope from its parent, and hands its held events up. It **ends** when its outcome is known, and is **settled** once
 * all under it has stopped too. It joins its parent only when it has to, so synchronous work leaves no trace.
 */
export class Work {
  state = 0;
  /** The newest of its children; `previous` leads to the others. */
  newest: Work | undefined = undefined;
  previous: Work | undefined = undefined;
  next: Work | undefined = undefined;
  lease: Lease | undefined = undefined;
  driver: Driver | undefined = undefined;
  /** The promise of its outcome, once it has had to wait. */
  outcome: Promise<unknown> | undefined = undefined;
  /** The handler or middleware that it has leased objects for. */
  user: ScopeUser | undefined = undefined;
  extras: Extras | undefined = undefined;

  constructor(
    readonly parent: Work | undefined,
    readonly envelope: Envelope,
    /** The handler that it is for. A send has none, except that a request becomes its own delivery. */
    public recipient: Recipient | undefined,
    /** The node whose scope it shares. Without one, a delivery has a scope of its own. */
    readonly scopeOwner: Work | undefined,
  ) {}

  /** A node that does nothing itself and only holds others: a container's root, or a caller's scope. */
  static holder(parent: Work | undefined, envelope: Envelope): Work {
    const holder = new Work(parent, envelope, undefined, undefined);
    holder.state = HOLDER | RETURNED | ENDED;
    return holder;
  }

  /** A node under this one. */
  child(envelope: Envelope, recipient: Recipient | undefined, scopeOwner: Work | undefined, state = 0): Work {
    const child = new Work(this, envelope, recipient, scopeOwner);
    child.state = state | (this.state & (ABORTABLE | ABORTED));
    return child;
  }

  /** What few nodes need, made on first use. */
  get more(): Extras {
    this.state |= USED;
    return (this.extras ??= new Extras());
  }

  /** The node whose scope new work under this one shares, unless that scope has closed. */
  get sharedScope(): Work | undefined {
    const owner = this.scopeOwner ?? (this.recipient !== undefined || this.extras?.scope ? this : undefined);
    return owner !== undefined && (owner.state & SCOPE_CLOSED) === 0 ? owner : undefined;
  }

  /** What owns the objects made for it: a scope of its own, or a part of the one that it shares. */
  leased(): Lease {
    if (this.lease !== undefined) return this.lease;
    const { host, supplied } = this.envelope.settings;
    const owner = this.scopeOwner;
    this.state |= USED;
    if (owner === undefined) return (this.lease = host.container.lease(this, supplied));
    // So that the scope's components can find the delivery that they are working for.
    this.attach();
    const scope: Scope = owner.extras?.scope ?? owner.leased().scope;
    return (this.lease = host.container.leaseWithin(this, scope));
  }

  get aborted(): boolean {
    // An abort reaches only the nodes that have joined the tree.
    if ((this.state & (ABORTABLE | ATTACHED | ENDED)) === ABORTABLE) this.attach();
    return (this.state & ABORTED) !== 0;
  }

  /** Why it was aborted. */
  get reason(): unknown {
    return this.extras?.abort ? this.extras.abort.reason : this.parent?.reason;
  }

  /** An `AbortSignal` is costly, so one is made only when it is read. */
  get signal(): AbortSignal {
    const controller = (this.more.controller ??= new AbortController());
    if ((this.state & ENDED) === 0) this.attach();
    if (this.aborted) controller.abort(this.reason);
    return controller.signal;
  }

  /** Calls `listener` if it is aborted before it ends. Returns a function that undoes this. */
  onAbort(listener: (reason: unknown) => void): () => void {
    this.attach();
    const listeners = (this.more.onAbort ??= new Set()).add(listener);
    return () => void listeners.delete(listener);
  }

  /** From now on nobody waits for it: it holds up no reply, and a failure of its own goes to `onFailure`. */
  abandon(): void {
    this.state |= ABANDONED;
    this.parent!.childChanged();
  }

  /** Passes an event up to the nearest node that is still running, or with none posts it. A failure drops it. */
  hold(event: HeldEvent): void {
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    for (let node: Work | undefined = this; node !== undefined; node = node.parent) {
      if ((node.state & FAILED) !== 0) return event.drop?.();
      if ((node.state & ENDED) === 0) return void (node.more.held ??= []).push(event);
    }
    event.post();
  }

  /** Tells `onFailure` of a failure that no caller will get, unless it only echoes an abort that was heard. */
  report(
    error: unknown,
    handler = this.recipient?.label ?? this.extras?.answeredBy ?? NO_HANDLER,
    message = this.envelope.message,
  ): void {
    const { settings, knownIdentity } = this.envelope;
    for (const failure of failuresIn(error, message, handler)) {
      if (!this.aborted || !isEcho(failure.error, this.reason))
        settings.host.failures.report(failure, knownIdentity?.feedback);
    }
  }

  /** Runs `body` and ends as it does. Gives its result or error once what was made for it has been released. */
  run(body: Run): unknown {
    let result: unknown;
    try {
      result = body(this);
      if (isThenable(result)) return this.follow(result);
    } catch (error) {
      return this.fail(error);
    }
    return this.succeed(result);
  }

  /** Ends as `result` does. */
  follow(result: PromiseLike<unknown>): Promise<unknown> {
    // Bound functions are smaller than closures, and quicker on their one call.
    return this.endsWith(Promise.resolve(result).then(this.succeed.bind(this), this.fail.bind(this)));
  }

  /** Notes the promise that will end it. */
  endsWith<T>(outcome: Promise<T>): Promise<T> {
    this.attach();
    return (this.outcome = outcome);
  }

  succeed(result: unknown): unknown {
    const ending = this.end();
    return ending === undefined ? result : this.outcomeAfter(ending.then(() => result));
  }

  fail(error: unknown): Promise<never> {
    this.noteFailure(error);
    this.state |= THROWING;
    const rethrow = (): never => {
      throw error;
    };
    const ending = contained(() => this.end(), ignore);
    return ending ? this.outcomeAfter(ending.then(rethrow)) : rethrow();
  }

  /** A delivery that has failed loses its held events. A send does not: its other subscribers may have succeeded. */
  noteFailure(error: unknown): void {
    if (this.recipient !== undefined) this.state |= FAILED;
    if ((this.state & THROWING) !== 0) this.report(error);
    else this.more.failure ??= { error };
  }

  /** Its body has returned: releases what was made for it. Throws or rejects if that fails. A second call does nothing. */
  end(): Progress {
    const { state } = this;
    if ((state & (USED | RETURNED)) !== 0 || this.newest !== undefined || this.driver !== undefined)
      return this.endInSteps();
    this.state = state | OVER;
    if ((state & ATTACHED) !== 0) this.detach();
    return undefined;
  }

  private endInSteps(): Progress {
    if ((this.state & RETURNED) !== 0) return undefined;
    this.state |= RETURNED;
    if (this.newest === undefined) return this.release();
    for (const child of childrenOf(this)) {
      if ((child.state & (ROUND | ENDED | ABANDONED)) !== ROUND) continue;
      // Middleware has finished without this round.
      child.abandon();
      if (this.extras?.failure) abortBelow([child], this.extras.failure.error);
    }
    if (this.sharedScope !== this) return this.release();
    return hasAwaitedWork(this) ? this.endAfterChildren() : this.releaseUnlessInUse();
  }

  /** Waits until `isOver`, asked whenever a child ends. After the drain timeout it aborts the children, and rejects. */
  drain(isOver: () => boolean): Promise<void> {
    const { drainTimeout } = this.envelope.settings.host;
    return new Promise((resolve, reject) => {
      const stop = (): void => ((this.more.onChildChanged = this.more.giveUp = undefined), stopTimer());
      const giveUp = (this.more.giveUp = (): void => {
        const { unfinished, abandoned } = unfinishedBelow(this);
        const error = new DrainTimeoutError(drainTimeout, unfinished, abandoned);
        stop();
        abortBelow(childrenOf(this), error);
        reject(error);
      });
      const stopTimer = startTimer(drainTimeout, giveUp);
      this.more.onChildChanged = () => isOver() && (stop(), resolve());
    });
  }

  /** Joins its parent, which then counts as running too. */
  attach(): void {
    const { parent } = this;
    if ((this.state & ATTACHED) !== 0 || parent === undefined) return;
    if ((parent.state & ATTACHED) === 0 && parent.parent !== undefined) parent.attach();
    this.state |= ATTACHED | (parent.state & ABORTED);
    const { newest } = parent;
    if (newest !== undefined) (this.previous = newest).next = this;
    parent.newest = this;
  }

  detach(): void {
    if ((this.state & ATTACHED) === 0) return;
    const { parent, previous, next } = this;
    this.state &= ~ATTACHED;
    if (previous !== undefined) previous.next = next;
    if (next !== undefined) next.previous = previous;
    else parent!.newest = previous;
    this.previous = this.next = undefined;
    // Most often the parent is a container's root, for which nobody is waiting.
    if (parent!.parent !== undefined || parent!.driver !== undefined) parent!.childChanged();
  }

  private outcomeAfter<T>(ending: Promise<T>): Promise<T> {
    this.outcome ??= ending;
    return ending;
  }

  /** Its scope must outlast the messages that it sent and did not await. */
  private endAfterChildren(): Promise<void> {
    return this.drain(() => !hasAwaitedWork(this)).then(
      () => this.releaseUnlessInUse(),
      (error: unknown) =>
        (this.noteFailure(error), this.releaseUnlessInUse() ?? Promise.resolve()).then(() =>
          Promise.reject(error),
        ),
    );
  }

  /** Abandoned work keeps the scope until it settles, but the outcome does not wait for that. */
  private releaseUnlessInUse(): Progress {
    return this.newest === undefined ? this.release() : this.conclude();
  }

  private release(): Progress {
    const { lease } = this;
    this.state |= SCOPE_CLOSED;
    if (lease === undefined) return this.conclude();
    let closing: Progress;
    try {
      closing = lease.close();
    } catch (error) {
      this.failToRelease(error);
    }
    if (closing === undefined) return this.conclude();
    this.attach();
    return closing.then(
      () => this.conclude(),
      (error: unknown) => this.failToRelease(error),
    );
  }

  private failToRelease(error: unknown): never {
    this.noteFailure(error);
    this.conclude();
    throw error;
  }

  private conclude(): undefined {
    const { extras, driver } = this;
    this.state |= ENDED;
    if (extras !== undefined) {
      const { failure, held } = extras;
      extras.caller?.stop();
      extras.onEnd?.();
      extras.held = extras.onAbort = extras.onEnd = undefined;
      if (failure && (this.state & ABANDONED) !== 0) {
        void this.outcome?.catch(ignore);
        if (!driver?.ended) this.report(failure.error);
      }
      if (held) for (const event of held) this.hold(event);
    }
    driver?.ended?.(extras?.failure);
    this.settle();
    return undefined;
  }

  private childChanged(): void {
    this.extras?.onChildChanged?.();
    if ((this.state & ENDED) !== 0) this.settle();
  }

  private settle(): void {
    if (this.newest !== undefined) return this.parent?.childChanged();
    if (this.recipient !== undefined && (this.state & SCOPE_CLOSED) === 0) {
      this.state |= SCOPE_CLOSED;
      if (this.lease !== undefined) return this.releaseLate(this.lease);
    }
    this.driver?.settled?.();
    this.detach();
  }

  /** Releases a scope that abandoned work kept. That is work of its own, which `idle()` waits for. */
  private releaseLate(lease: Lease): void {
    const release = this.child(this.envelope, this.recipient, undefined, ROUND | ABANDONED | USED);
    release.attach();
    release.lease = lease;
    void contained(() => release.end(), ignore);
  }
}
