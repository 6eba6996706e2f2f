import type { Progress } from "../../common/in-turn.js";
import { adoptInstance } from "../activation/given-objects.js";
import { activate } from "../activation/lifestyles.js";
import { type Runtime, runtimeOf } from "../activation/maker.js";
import { Ownership } from "../activation/ownership.js";
import type { ComponentRecord } from "../graph/component-record.js";
import type { Node } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { type Home, leavesOf } from "../lifetime/lifetime.js";
import type { Tracked } from "../lifetime/tracked.js";
import type { Lifecycle } from "./lifecycle.js";

/** Joins one container's graph to its objects and its life. */
export class ContainerRuntime implements Runtime {
  readonly ownership: Ownership;
  readonly activate = activate;

  constructor(
    private readonly registry: Registry,
    readonly root: Home,
    private readonly lifecycle: Lifecycle,
  ) {
    this.ownership = registry.parent ? runtimeOf(registry.parent).ownership : new Ownership();
  }

  whenStarted(node: () => Node): Progress {
    const { startup } = this.lifecycle;
    return startup.isRunning ? startup.startFor(node()) : undefined;
  }

  afterCheck(): void {
    const { newlyDerived, parent } = this.registry;
    if (parent) runtimeOf(parent).afterCheck();
    if (newlyDerived.length > 0)
      this.takeIn(newlyDerived.splice(0).filter((it) => this.registry.includes(it)));
  }

  /** Announces new components, wires the given objects among them, and starts what is due. */
  takeIn(components: readonly ComponentRecord[]): void {
    for (const component of components) {
      const { kind, external } = component.definition;
      if ((kind === "factory" || kind === "asyncFactory") && !external) this.#contest();
      this.registry.events.emit("registered", component);
    }
    for (const component of components)
      if (component.definition.kind === "instance") adoptInstance(component);
    this.lifecycle.startArrivals(components);
  }

  /** From now on a factory could return what has been made. */
  #contest(): void {
    if (this.ownership.isContested) return;
    this.ownership.isContested = true;
    const roots = this.registry.lineage.map((registry) => runtimeOf(registry).root);
    for (const entry of leavesOf(roots)) this.ownership.claim((entry as Tracked).instance);
  }
}
