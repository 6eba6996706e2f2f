import type { Progress } from "../../common/in-turn.js";
import type { Component } from "../registration/component.js";
import type { Owner } from "../registration/owner.js";
import type { Scope } from "../registration/scope.js";
import { Failure, rethrow } from "./failure.js";
import { type Getter, Pending } from "./getter.js";
import type { Plan } from "./lease.js";
import { ReleaseLog } from "./release-log.js";
import { CleanUp, type Entry } from "./tracked.js";

/** What a graph inherits from above: an anchor, a factory's arguments, or a custom lifestyle's values. */
export interface Frame {
  readonly outer?: Frame | undefined;
  readonly anchor?: { component: Component; lifetime: Lifetime; cells: Map<Component, Lifetime> };
  readonly args?: readonly unknown[];
  readonly kept?: Map<Component | undefined, unknown>;
}

/** The scope that a lifetime is in; or, with no parent, the container's own root. */
export interface Home extends Lifetime, Omit<Scope, "ended"> {
  readonly host: Owner["container"];
  /** Its scoped instances, by slot. */
  cells: unknown[] | undefined;
  /** Whether anything here holds a `lazy` or a factory. The root always assumes so. */
  hasLateWork: boolean;
  /** Relinks a list of shared instances so that users come before their dependencies, and returns its head. */
  inReleaseOrder(newest: Entry): Entry | undefined;
  endedError(): Error;
}

/** A plan, as a lease runs it. */
export interface Runnable {
  getter(): Getter;
  /** Whether its getter might return a pending value. Valid after `getter()`. */
  readonly mayWait: boolean;
}

/**
 * Where a lifetime goes in its parent: `first` to be released, after the parent's own objects (`late`),
 * or among the `shared` instances, which go last. One that is `apart` is released by whoever opened it.
 */
export type Place = "first" | "late" | "shared" | "apart";

/**
 * Owns objects and further lifetimes, and releases them in reverse.
 * It joins its parent only while it holds something, so a graph that needs no release is never kept.
 */
export class Lifetime implements Entry, Owner {
  before: Entry | undefined = undefined;
  after: Entry | undefined = undefined;
  holder: Lifetime | undefined = undefined;
  oldest: Entry | undefined = undefined;
  newest: Entry | undefined = undefined;
  /** The newest shared instance; `before` leads to the others. */
  shared: Entry | undefined = undefined;
  /** False while its object is being made: it takes its place once that object's dependencies have. */
  settled = false;
  /** True from the start of its release; a promise while that is going on. */
  closed: boolean | Promise<void> = false;
  /** True once all that it held has been released. Until then an object that is being released can make more. */
  released = false;
  /** The object that it was opened for. */
  value: unknown = undefined;
  /** The lifetimes below it that `release(object)` can find. */
  byObject: Map<unknown, Lifetime> | undefined = undefined;
  home: Home;
  frame: Frame | undefined;
  /** Set on a shared lifetime. */
  declare component?: Component;
  /** Where `release(object)` looks for it, if not in its parent. */
  declare index?: Lifetime;

  constructor(
    readonly parent: Lifetime | undefined,
    readonly place: Place,
    private readonly ownTag?: unknown,
  ) {
    this.home = parent?.home as Home;
    this.frame = parent?.frame;
  }

  get container(): Owner["container"] {
    return this.home.host;
  }

  get scope(): Home | undefined {
    return this.home.parent && this.home;
  }

  get tag(): unknown {
    return this.ownTag ?? (this.home === (this as Lifetime) ? undefined : this.parent!.tag);
  }

  get scopedComponent(): Component | undefined {
    return this.component?.lifestyle === "scoped"
      ? this.component
      : this.home === (this as Lifetime)
        ? undefined
        : this.parent!.scopedComponent;
  }

  get ended(): boolean {
    return this.closed !== false || (this.parent !== undefined && this.parent.ended);
  }

  get isOver(): boolean {
    return this.released || (this.parent !== undefined && this.parent.isOver);
  }

  /** A lifetime for what a holder will make later, to be released after the holder. */
  branch(): Lifetime {
    return Object.assign(new Lifetime(this, "late"), { settled: true });
  }

  onRelease(cleanUp: () => unknown): void {
    if (this.released) throw this.home.endedError();
    this.add(new CleanUp(() => cleanUp()));
  }

  add(entry: Entry, late = false): void {
    entry.holder = this;
    if (this.newest === undefined) this.oldest = this.newest = entry;
    else if (late) this.oldest = (entry.after = this.oldest!).before = entry;
    else this.newest = (entry.before = this.newest).after = entry;
    if (this.settled) this.join();
  }

  /** Adds a shared instance, to be released after everything else. */
  share(entry: Entry): void {
    entry.holder = this;
    entry.before = this.shared;
    this.shared = entry;
    if (this.settled) this.join();
  }

  remove(entry: Entry): void {
    if (entry.holder !== this) return;
    if (entry.before) entry.before.after = entry.after;
    else this.oldest = entry.after;
    if (entry.after) entry.after.before = entry.before;
    else this.newest = entry.before;
    entry.before = entry.after = entry.holder = undefined;
    if (this.closed === false && this.newest === undefined && this.shared === undefined) this.leave();
  }

  /** Runs `getter` in this lifetime. If it fails, what was made is released. */
  fill(getter: Getter, wait: boolean): unknown {
    try {
      const value = getter(this, wait);
      if (!wait || !(value instanceof Pending)) return this.settle(value);
      return value.map((ready) => this.settle(ready)).recover((error) => this.undo(error, wait));
    } catch (error) {
      return this.undo(error, wait);
    }
  }

  /** The same, for a caller outside the container. */
  fillNow(getter: Getter): unknown {
    try {
      return this.fill(getter, false);
    } catch (error) {
      rethrow(error);
    }
  }

  run<T, Argument>(
    plan: Plan<T>,
    work: (instance: T, argument: Argument) => unknown,
    argument: Argument,
  ): unknown {
    let value: unknown;
    const checked = plan as unknown as Runnable;
    const getter = checked.getter();
    try {
      value = getter(this, checked.mayWait);
    } catch (error) {
      rethrow(error);
    }
    return checked.mayWait && value instanceof Pending
      ? workWhenReady(value, work, argument)
      : work(value as T, argument);
  }

  close(): Progress {
    if (this.newest === undefined && this.shared === undefined && this.closed === false) {
      this.closed = this.released = true;
      return undefined;
    }
    const log = new ReleaseLog();
    const releasing = this.end(log);
    return releasing ? log.checkAfter(releasing) : log.check();
  }

  end(log: ReleaseLog): Progress {
    if (this.closed !== false) return this.closed === true ? undefined : this.closed;
    this.closed = true;
    const releasing = this.releaseRest(log);
    if (releasing) this.closed = releasing;
    return releasing;
  }

  protected settle(value: unknown): unknown {
    if (this.parent!.isOver) throw this.home.endedError();
    this.value = value;
    this.settled = true;
    if (this.newest !== undefined || this.shared !== undefined) this.join();
    return value;
  }

  /** `ordered` is the head of the shared instances as they were last put in order. */
  private releaseRest(log: ReleaseLog, ordered?: Entry): Progress {
    for (;;) {
      if (
        this.newest === undefined &&
        this.shared !== ordered &&
        this.shared?.before &&
        this.home.hasLateWork
      )
        this.shared = this.home.inReleaseOrder(this.shared);
      const entry = this.newest ?? this.shared;
      if (entry === undefined) break;
      if (entry === this.shared) ordered = this.shared = entry.before;
      else this.remove(entry);
      const releasing = entry.end(log);
      if (releasing) return releasing.then(this.releaseRest.bind(this, log, ordered));
    }
    this.closed = this.released = true;
    this.leave();
    return undefined;
  }

  private join(): void {
    const { parent, place } = this;
    if (this.holder !== undefined || parent === undefined || place === "apart") return;
    if (place === "shared") return parent.share(this);
    if (place === "first" && this.value !== undefined)
      ((this.index ?? parent).byObject ??= new Map()).set(this.value, this);
    parent.add(this, place === "late");
  }

  private leave(): void {
    if (this.place === "shared" || this.place === "apart") return;
    const byObject = (this.index ?? this.parent)?.byObject;
    if (byObject?.get(this.value) === this) byObject.delete(this.value);
    this.holder?.remove(this);
  }

  private undo(thrown: unknown, wait: boolean): Pending {
    const failure = Failure.of(thrown);
    const log = failure.releases;
    const releasing = this.end(log);
    if (releasing && wait) return new Pending(releasing.then(() => Promise.reject(failure)));
    if (releasing) {
      // The caller cannot wait, so the scope does, and reports what fails from here on.
      const known = log.count;
      const rest = new CleanUp((later) => releasing.then(() => later.addFrom(log, known)));
      this.home.add(rest);
      void releasing.then(() => log.count > known || this.home.remove(rest));
    }
    throw failure;
  }
}

// Closures for the rare case are kept out of the methods, each call of which would otherwise allocate for them.
function workWhenReady<T, Argument>(
  { boxed }: Pending,
  work: (instance: T, argument: Argument) => unknown,
  argument: Argument,
): unknown {
  return boxed.then(([ready]) => work(ready as T, argument), rethrow);
}

/** What is directly in a lifetime. */
export function entriesOf(lifetime: Lifetime): Entry[] {
  const entries: Entry[] = [];
  for (const head of [lifetime.shared, lifetime.newest])
    for (let it: Entry | undefined = head; it; it = it.before) entries.push(it);
  return entries;
}

/** The objects and clean-ups in `entries`, at any depth. */
export function leavesOf(entries: readonly Entry[]): Entry[] {
  const all = [...entries];
  for (const entry of all)
    if (entry instanceof Lifetime) for (const inner of entriesOf(entry)) all.push(inner);
  return all.filter((entry) => !(entry instanceof Lifetime));
}
