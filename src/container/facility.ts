import type { Container } from "./container.js";
import type { Description } from "./description.js";
import type { LifecycleHooks } from "./lifecycle/hooks.js";

/** Extends a container. Only `install` is required. */
export interface Facility {
  /** What `requiresFacility(name)` asks for. A container takes one facility of each name. */
  readonly name?: string;
  /** Called by `addFacility`. It may return hooks for this container's life. */
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type
  install(container: Container): FacilityHooks | void;
}

/** How a facility takes part in checking, start-up and shutdown. */
export interface FacilityHooks extends LifecycleHooks {
  /** Adds to what `describe()` is about to return. */
  describe?(description: Description): void;
  /** The facility that a child container gets in this one's place. */
  forChild?(): Facility;
}

/** A function that registers a group of components. */
export type Installer = (container: Container) => void;
