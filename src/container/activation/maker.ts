import type { CallMark } from "../../common/call-chain.js";
import type { Progress } from "../../common/in-turn.js";
import type { ComponentRecord } from "../graph/component-record.js";
import type { Choice, Link, Node } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { Failure } from "../lifetime/failure.js";
import type { Getter } from "../lifetime/getter.js";
import type { Home, Lifetime } from "../lifetime/lifetime.js";
import type { Releasable } from "../lifetime/tracked.js";
import type { Resolver } from "../registration/scope.js";
import type { Ownership } from "./ownership.js";

/** What making objects needs from the container of a registry. */
export interface Runtime {
  readonly root: Home;
  readonly ownership: Ownership;
  /** Builds the getter that gives a node according to its lifestyle. */
  activate(maker: Maker): Getter;
  /** While the container is starting, starts what a node needs. */
  whenStarted(node: () => Node): Progress;
  /** Called when a plan has passed its check, which may have brought generic components into use. */
  afterCheck(): void;
}

export const runtimeOf = (registry: Registry): Runtime => registry.runtime as Runtime;

/** What is kept of a component through changes to the graph. */
export class ComponentState implements Releasable {
  /** Holds a singleton. */
  cell: Lifetime | undefined;
  /** Where a scope keeps its instance. */
  slot: number | undefined;
  /** A pool, or the picker of a custom lifestyle. */
  store: unknown;
  /** Marks the calls of its async factory and hooks. */
  making: CallMark | undefined;
  /** Set once an instance has needed more care than specialised code takes. */
  isIrregular = false;
  /** Whether its factory has ever returned something disposable; unknown before the first call. */
  givesDisposables: boolean | undefined;
  readonly runtime: Runtime;

  constructor(readonly component: ComponentRecord) {
    this.runtime = runtimeOf(component.registry);
  }

  stepsOfRelease(instance: unknown, disposer: (() => unknown) | undefined): (() => unknown)[] | undefined {
    const { component } = this;
    const { definition, registry } = component;
    if (definition.kind === "class" && definition.onDestroy.length === 0 && !registry.announcesReleases)
      return undefined;
    return [
      ...definition.onDestroy.map((hook) => () => hook(instance as never)),
      () => disposer?.call(instance),
      () => disposer && definition.kind !== "class" && this.runtime.ownership.giveUp(instance),
      () => registry.events.emit("released", instance, component),
    ];
  }
}

export const stateOf = (component: ComponentRecord): ComponentState =>
  (component.state ??= new ComponentState(component)) as ComponentState;

/** Gives the instances of one node of the graph. Its functions are swapped for faster ones as it warms up. */
export class Maker {
  readonly state: ComponentState;
  /** Gives an instance according to the lifestyle. */
  get: Getter = (lifetime, wait) => (this.get = this.state.runtime.activate(this))(lifetime, wait);
  /** Makes a new instance. */
  make!: Getter;

  constructor(readonly node: Node) {
    this.state = stateOf(node.component!);
  }
}

export const makerOf = (node: Node): Maker => (node.cache ??= new Maker(node)) as Maker;

/** How to get what a link stands for. */
export function getterOf({ node, fixed, choice, custom }: Link): Getter {
  if (fixed) return () => fixed[0];
  if (choice) return selecting(choice);
  if (!node) return custom as Getter;
  const maker = makerOf(node);
  return (lifetime, wait) => maker.get(lifetime, wait);
}

/** Gives the getter of whichever candidate is chosen. */
export function gettersOf({ service, candidates }: Choice): (chosen: unknown) => Getter {
  const getters = new Map<unknown, Getter>(
    [...candidates].map(([candidate, link]) => [candidate, getterOf(link)]),
  );
  return (chosen) => {
    const getter = getters.get(chosen);
    if (getter) return getter;
    throw new Failure("BAD_CHOICE", `A selector or filter of ${service} must return its own candidates.`);
  };
}

/** What a selector or filter may resolve from. */
export function resolverOf(lifetime: Lifetime): Resolver {
  return lifetime.scope ?? lifetime.container;
}

/** Holds the instance, if `node` is a singleton that has been made. */
export function madeSingleton(node: Node | undefined): { readonly value: unknown } | undefined {
  const cell = node?.kind === "singleton" ? stateOf(node.component!).cell : undefined;
  return cell?.settled ? cell : undefined;
}

function selecting(choice: Choice): Getter {
  const [candidates, getterFor] = [[...choice.candidates.keys()], gettersOf(choice)];
  return (lifetime, wait) => {
    let chosen: unknown;
    for (const selector of choice.choosers) chosen ??= selector(candidates, resolverOf(lifetime));
    return getterFor(chosen ?? candidates[0])(lifetime, wait);
  };
}
