import { DisposedError } from "../../common/errors.js";
import { type Progress, after, contained, ignore, inTurn, promised } from "../../common/in-turn.js";
import type { Container } from "../container.js";
import type { Dependency } from "../registration/dependency.js";
import type { Key } from "../registration/keys.js";
import type { Registration } from "../registration/registration.js";
import type { Scope } from "../scope.js";
import type { Cell } from "./cell.js";
import { rethrow } from "./failure.js";
import { Pending } from "./getter.js";
import { Lifetime, type Place } from "./lifetime.js";
import { ReleaseLog } from "./release-log.js";
import type { Tracked } from "./tracked.js";

/** A scope, or with no parent the container's own root. */
export class ScopeLifetime extends Lifetime implements Scope {
  /** Its scoped instances, by slot. */
  cells: (Cell | Tracked | undefined)[] | undefined = undefined;
  /** Whether `lazy` or a factory has made something here. The root always assumes so. */
  hasLateWork: boolean;
  work: unknown = undefined;
  declare private resolving?: Set<Promise<unknown>>;
  declare private waits?: (() => unknown)[];
  declare private disposal?: Promise<void>;

  constructor(
    readonly host: Container,
    root: ScopeLifetime | undefined,
    place: Place,
    readonly supplied: readonly Registration[],
    tag?: unknown,
  ) {
    super(root, place);
    this.home = this;
    this.settled = true;
    this.ownTag = tag;
    this.hasLateWork = root === undefined;
  }

  resolve<T>(dependency: Dependency<T>): T {
    if (this.ended) throw this.endedError();
    const plan = this.host.planFor(dependency);
    const getter = plan.getter();
    const singleton = plan.ready;
    return singleton ? singleton.value : (new Lifetime(this, "first").fillNow(getter) as T);
  }

  async resolveAsync<T>(dependency: Dependency<T>): Promise<T> {
    return (await this.open(dependency)).value as T;
  }

  has(service: Key): boolean {
    return this.host.has(service);
  }

  release(resolved: unknown): Promise<void> {
    return promised(() => this.byObject?.get(resolved)?.close());
  }

  async use<T, Result>(dependency: Dependency<T>, work: (resolved: T) => Result): Promise<Awaited<Result>> {
    const lifetime = await this.open(dependency);
    let result: Awaited<Result>;
    try {
      result = await work(lifetime.value as T);
    } catch (error) {
      const log = new ReleaseLog();
      log.addFromWaiting(error);
      await lifetime.end(log);
      log.check();
      throw error;
    }
    await lifetime.close();
    return result;
  }

  beforeDispose(wait: () => unknown): void {
    if (this.disposal) wait();
    else (this.waits ??= []).push(wait);
  }

  dispose(): Promise<void> {
    if (this.disposal) return this.disposal.then(ignore, ignore);
    const log = new ReleaseLog();
    const waits = [...(this.waits ?? []), () => this.resolvesInHand()];
    const waiting = inTurn(waits, (wait) => contained(wait, (error) => log.addFromWaiting(error)));
    return (this.disposal = promised(() => after(waiting, () => this.end(log))).then(() => log.check()));
  }

  declare [Symbol.asyncDispose]: () => Promise<void>;

  /** Waits for the calls to `resolveAsync` that are going on, so that nothing is released under them. */
  resolvesInHand(): Progress {
    return this.resolving?.size ? Promise.allSettled(this.resolving).then(ignore) : undefined;
  }

  endedError(): DisposedError {
    return this.parent && !this.parent.ended
      ? new DisposedError("SCOPE_ENDED", "This scope, or the object that owned this dependency, has ended.")
      : new DisposedError(
          "CONTAINER_DISPOSED",
          "The container, or the object that owned this dependency, has been disposed.",
        );
  }

  private isEnding(): boolean {
    return this.disposal !== undefined || this.ended;
  }

  private async open(dependency: Dependency): Promise<Lifetime> {
    if (this.ended) throw this.endedError();
    const getter = this.host.planFor(dependency).getter();
    const lifetime = new Lifetime(this, "first");
    const waiters = new Set([this, (this.parent ?? this) as ScopeLifetime]);
    let making: Promise<unknown> | undefined;
    try {
      const result = lifetime.fill(getter, true);
      if (result instanceof Pending) {
        making = result.boxed;
        for (const waiter of waiters) (waiter.resolving ??= new Set()).add(making);
        await making;
        if (this.isEnding()) throw this.endedError();
      }
      return lifetime;
    } catch (error) {
      return rethrow(error);
    } finally {
      for (const waiter of waiters) waiter.resolving?.delete(making!);
    }
  }
}
