import { ASYNC_DISPOSE, DISPOSE } from "../../common/disposal.js";
import { type Progress, inTurn, isThenable } from "../../common/in-turn.js";
import type { Component } from "../registration/component.js";
import type { Lifetime } from "./lifetime.js";
import type { ReleaseLog } from "./release-log.js";

/** Something in a lifetime's list. */
export interface Entry {
  before: Entry | undefined;
  after: Entry | undefined;
  /** The lifetime whose list it is in. */
  holder: Lifetime | undefined;
  /** Set on every shared instance. */
  readonly component?: Component | undefined;
  /** Never throws or rejects: failures are added to `log`, so that one does not skip the rest. */
  end(log: ReleaseLog): Progress;
}

/** What releasing needs to know of the component that an object was made for. */
export interface Releasable {
  readonly component: Component;
  /** The steps, when there is more to do than call `disposer`. */
  stepsOfRelease(instance: unknown, disposer: (() => unknown) | undefined): (() => unknown)[] | undefined;
}

/** The first disposal method that `instance` has. A strict proxy throws for those it lacks, which `onStrict` hears of. */
export function disposerOf(instance: unknown, onStrict: () => void): (() => unknown) | undefined {
  for (const key of instance === null || instance === undefined ? [] : [ASYNC_DISPOSE, DISPOSE, "dispose"]) {
    try {
      const method = (instance as Record<PropertyKey, unknown>)[key];
      if (method !== undefined && method !== null)
        return typeof method === "function" ? (method as () => unknown) : undefined;
    } catch {
      onStrict();
    }
  }
  return undefined;
}

/** An object that its lifetime must release. */
export class Tracked implements Entry {
  before: Entry | undefined = undefined;
  after: Entry | undefined = undefined;
  holder: Lifetime | undefined = undefined;

  constructor(
    readonly instance: unknown,
    private readonly of: Releasable,
    readonly disposer: (() => unknown) | undefined,
  ) {}

  get component(): Component {
    return this.of.component;
  }

  end(log: ReleaseLog): Progress {
    const steps = this.of.stepsOfRelease(this.instance, this.disposer);
    if (steps) return inTurn(steps, log.attempt.bind(log, this.component.label));
    try {
      const result = this.disposer?.call(this.instance);
      if (isThenable(result)) return log.attempt(this.component.label, Promise.resolve.bind(Promise, result));
    } catch (error) {
      log.add(error, this.component.label);
    }
    return undefined;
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
    readonly component?: Component,
  ) {}

  end(log: ReleaseLog): Progress {
    return log.attempt(this.component?.label, () => this.run(log));
  }
}
