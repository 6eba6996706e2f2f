import { DisposedError } from "../../common/errors.js";
import { DONE, type Progress, ignore, promised } from "../../common/in-turn.js";
import type { Registry } from "../graph/registry.js";
import { rethrow } from "../lifetime/failure.js";
import { Pending } from "../lifetime/getter.js";
import { type Home, Lifetime, type Place } from "../lifetime/lifetime.js";
import { ReleaseLog } from "../lifetime/release-log.js";
import type { Entry } from "../lifetime/tracked.js";
import type { AnyRegistration } from "../registration/any-registration.js";
import type { Dependency } from "../registration/dependency.js";
import type { Key } from "../registration/keys.js";
import type { Owner } from "../registration/owner.js";
import type { Scope } from "../registration/scope.js";
import { adoptSupplied } from "./given-objects.js";
import type { CheckedPlan } from "./plan.js";
import { inReleaseOrder } from "./release-order.js";

/** What a scope needs from its container. */
export type ScopeHost = Owner["container"] & {
  readonly registry: Registry;
  planFor<T>(dependency: Dependency<T>): CheckedPlan<T>;
};

/** A scope, or with no parent the container's own root. */
export class ScopeLifetime extends Lifetime implements Home {
  cells: unknown[] | undefined = undefined;
  hasLateWork: boolean;
  work: unknown = undefined;
  declare readonly parent: ScopeLifetime | undefined;
  private resolving: Set<Promise<unknown>> | undefined = undefined;
  private waits: (() => unknown)[] | undefined = undefined;
  private disposal: Promise<void> | undefined = undefined;
  /** The scopes that were made from it and have not ended. The root keeps none, so that they can be forgotten. */
  private nested: Set<ScopeLifetime> | undefined = undefined;

  constructor(
    readonly host: ScopeHost,
    parent: ScopeLifetime | undefined,
    place: Place,
    readonly supplied: readonly AnyRegistration[],
    tag?: unknown,
  ) {
    super(parent, place, tag);
    this.home = this;
    this.settled = true;
    this.hasLateWork = parent === undefined;
  }

  resolve<T>(dependency: Dependency<T>): T {
    this.demandOpen();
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

  createScope(...instances: readonly AnyRegistration[]): Scope {
    this.demandOpen();
    const supplied = this.supplied.length > 0 ? [...this.supplied, ...instances] : instances;
    const scope = new ScopeLifetime(this.host, this, "first", supplied);
    adoptSupplied(scope, instances, this.host.registry);
    if (this.parent) (this.nested ??= new Set()).add(scope);
    return scope;
  }

  beforeDispose(wait: () => unknown): void {
    if (this.disposal) wait();
    else if (this.waits) this.waits.push(wait);
    else this.waits = [wait];
  }

  dispose(): Promise<void> {
    if (this.disposal) return this.disposal.then(ignore, ignore);
    try {
      return (this.disposal = this.disposeFrom(0, new ReleaseLog()) ?? DONE);
    } catch (error) {
      return (this.disposal = Promise.reject(error));
    }
  }

  declare [Symbol.asyncDispose]: () => Promise<void>;

  override close(): Progress {
    return this.nested?.size ? this.dispose() : super.close();
  }

  /** Waits for the calls to `resolveAsync` that are going on, so that nothing is released under them. */
  resolvesInHand(): Progress {
    return this.resolving?.size ? Promise.allSettled(this.resolving).then(ignore) : undefined;
  }

  inReleaseOrder(newest: Entry): Entry | undefined {
    return inReleaseOrder(newest, !this.parent);
  }

  demandOpen(): void {
    if (this.ended) throw this.endedError();
  }

  endedError(): DisposedError {
    if (this.parent?.ended) return this.parent.endedError();
    return this.parent
      ? new DisposedError("SCOPE_ENDED", "This scope, or the object that owned this dependency, has ended.")
      : new DisposedError(
          "CONTAINER_DISPOSED",
          "The container, or the object that owned this dependency, has been disposed.",
        );
  }

  /** Waits for its users, and then releases. `next` is the place in `waits` to go on from. */
  private disposeFrom(next: number, log: ReleaseLog): Progress {
    const { waits } = this;
    while (waits !== undefined && next < waits.length) {
      const waiting = log.waitFor(waits[next++]!);
      if (waiting) return waiting.then(this.disposeFrom.bind(this, next, log));
    }
    if (this.nested || this.resolving?.size) return this.disposeAfterOthers(log);
    return this.finishDisposal(log);
  }

  private async disposeAfterOthers(log: ReleaseLog): Promise<void> {
    // Newest first. More may be made meanwhile.
    while (this.nested?.size)
      for (const scope of [...this.nested].reverse()) await log.waitFor(() => scope.dispose());
    await this.resolvesInHand();
    return this.finishDisposal(log);
  }

  private finishDisposal(log: ReleaseLog): Progress {
    const releasing = this.end(log);
    return releasing ? releasing.then(this.leaveParent.bind(this, log)) : this.leaveParent(log);
  }

  private leaveParent(log: ReleaseLog): undefined {
    this.parent?.nested?.delete(this);
    return log.check();
  }

  private async open(dependency: Dependency): Promise<Lifetime> {
    this.demandOpen();
    const getter = this.host.planFor(dependency).getter();
    const lifetime = new Lifetime(this, "first");
    let making: Promise<unknown> | undefined;
    const forEachWaiter = (
      change: (resolving: Set<unknown>) => unknown,
      scope: ScopeLifetime | undefined = this,
    ): void => {
      for (; making && scope; scope = scope.parent) change((scope.resolving ??= new Set()));
    };
    try {
      const result = lifetime.fill(getter, true);
      if (result instanceof Pending) {
        making = result.boxed;
        forEachWaiter((resolving) => resolving.add(making));
        await making;
        if (this.disposal !== undefined || this.ended) throw this.endedError();
      }
      return lifetime;
    } catch (error) {
      return rethrow(error);
    } finally {
      forEachWaiter((resolving) => resolving.delete(making));
    }
  }
}
