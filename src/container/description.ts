import type { Problem } from "./errors/errors.js";

/** What `container.describe()` returns: plain data that holds no instance and no setting's value. */
export interface Description {
  /** Every component, in registration order. */
  components: ComponentDescription[];
  /** Every message class that has a handler or a known publisher. */
  routes: RouteDescription[];
  /** What `validate()` returns. */
  problems: Problem[];
  /** What is allowed but is often a mistake. */
  warnings: Problem[];
  /** The live objects that the container will release, counted by component. */
  tracked: { component: string; lifestyle: string; count: number }[];
}

/** One component in a {@link Description}. */
export interface ComponentDescription {
  /** What dependencies, routes and problems refer to it by. */
  id: number;
  /** Its label. */
  name: string;
  /** How it was registered. */
  kind: "class" | "factory" | "asyncFactory" | "instance" | "supplied";
  /** The names of its keys. */
  services: string[];
  /** The name of its lifestyle. */
  lifestyle: string;
  /** What it depends on. `component` is an id, and is absent for a missing service or a setting. */
  dependencies: { service: string; component?: number; deferred?: boolean }[];
  /** The missing services that keep it from being made. */
  waitingFor: string[];
  /** Whether it is startable. */
  startable: boolean;
  /** Whether it has started and not yet stopped. */
  started: boolean;
}

/** One message class in a {@link Description}. */
export interface RouteDescription {
  /** The name of the class, or of a wired event. */
  message: string;
  /** How it is sent. */
  kind: "event" | "request" | "stream";
  /** The ids of the components that are known to raise it. */
  publishers: number[];
  /** The labels of its middleware, outermost first. */
  middleware: string[];
  /** Its handlers in order. `component` is an id, and is absent for a function. */
  handlers: { label: string; component?: number; queue?: string }[];
}
