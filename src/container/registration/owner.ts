import type { Scope } from "./scope.js";

// `container.ts` adds the member `container`, so that nothing below it names that class.
/** Whatever an object was made for, and is released with. */
export interface Owner {
  /** The scope that it belongs to; `undefined` when it belongs to the container itself. */
  readonly scope: Scope | undefined;
  /** The tag of the lease that it was made under, if any. */
  readonly tag: unknown;
  /** Whether it has been released. */
  readonly ended: boolean;
  /** @internal The scoped component that it was opened for, or is a part of. */
  readonly scopedComponent?: object | undefined;
  /** Runs and awaits `cleanUp` on release, before the objects made so far are released. */
  onRelease(cleanUp: () => unknown): void;
}
