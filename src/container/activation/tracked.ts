import { ASYNC_DISPOSE, DISPOSE } from "../../common/disposal.js";
import { type Progress, inTurn, isThenable } from "../../common/in-turn.js";
import type { ComponentRecord } from "../graph/component-record.js";
import type { Lifetime } from "./lifetime.js";
import type { ReleaseLog } from "./release-log.js";

/** Something in a lifetime's list. */
export interface Entry {
  before: Entry | undefined;
  after: Entry | undefined;
  /** The lifetime whose list it is in. */
  holder: Lifetime | undefined;
  /** Set on every shared instance. */
  readonly component?: ComponentRecord | undefined;
  /** Never throws or rejects: failures are added to `log`, so that one does not skip the rest. */
  end(log: ReleaseLog): Progress;
}

/** The first disposal method that `instance` has. */
export function disposerOf(instance: unknown): (() => unknown) | undefined {
  if (instance === null || instance === undefined) return undefined;
  const methods = instance as Record<PropertyKey, unknown>;
  const method = methods[ASYNC_DISPOSE] ?? methods[DISPOSE] ?? methods.dispose;
  return typeof method === "function" ? (method as () => unknown) : undefined;
}

/** An object that its lifetime must release. */
export class Tracked implements Entry {
  before: Entry | undefined = undefined;
  after: Entry | undefined = undefined;
  holder: Lifetime | undefined = undefined;

  constructor(
    readonly instance: unknown,
    readonly component: ComponentRecord,
    readonly disposer: (() => unknown) | undefined,
  ) {}

  end(log: ReleaseLog): Progress {
    const { definition, registry } = this.component;
    if (definition.kind !== "class" || definition.onDestroy.length > 0 || registry.announcesReleases) {
      return this.releaseInSteps(log);
    }
    try {
      const result = this.disposer?.call(this.instance);
      if (isThenable(result)) return log.attempt(this.component.label, () => result);
    } catch (error) {
      log.add(error, this.component.label);
    }
    return undefined;
  }

  private releaseInSteps(log: ReleaseLog): Progress {
    const { instance, component, disposer } = this;
    const { definition, registry } = component;
    const steps = [
      ...definition.onDestroy.map((hook) => () => hook(instance as never)),
      // A factory may hand the same object out again once it has been released.
      () => disposer && (registry.family.claimed.delete(instance as object), disposer.call(instance)),
      () => registry.events.emit("released", instance, component),
    ];
    return inTurn(steps, (step) => log.attempt(component.label, step));
  }
}

/** A function that its lifetime must call. */
export class CleanUp implements Entry {
  before: Entry | undefined = undefined;
  after: Entry | undefined = undefined;
  holder: Lifetime | undefined = undefined;

  constructor(
    readonly run: (log: ReleaseLog) => unknown,
    /** Set when it stands for an object that is on loan from a pool. */
    readonly component?: ComponentRecord,
  ) {}

  end(log: ReleaseLog): Progress {
    return log.attempt(this.component?.label, () => this.run(log));
  }
}
