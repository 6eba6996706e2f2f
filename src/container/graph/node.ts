import { reasonOf } from "../../common/error-text.js";
import { type Dependency, Modifier } from "../registration/dependency.js";
import type { ComponentRecord } from "./component-record.js";
import { linkService } from "./link-service.js";
import type { Chooser, Registry } from "./registry.js";

/** A need of one node for another. A `pick` is read by a custom lifestyle, not kept by the component. */
export interface Edge {
  readonly to: Node;
  readonly service: string;
  readonly mode: "eager" | "pick" | "lazy" | "factory";
}

/** Where one dependency comes from. It has exactly one of these. */
export interface Link {
  readonly node?: Node;
  readonly fixed?: readonly [unknown];
  /** One of these, which selectors choose at run time. */
  readonly choice?: Choice;
  /** How a modifier gives it, in terms that the graph does not know. */
  readonly custom?: unknown;
}

/** The components of a service that has selectors or filters. */
export interface Choice {
  readonly service: string;
  readonly choosers: readonly Chooser[];
  /** The usual winner is first. */
  readonly candidates: ReadonlyMap<ComponentRecord, Link>;
}

/** A problem that a node has by itself. The check adds the chain that leads to it. */
export interface Fault {
  readonly code: string;
  readonly message: string;
  readonly advice: string;
  /** The service or setting at the end of the chain. */
  readonly subject?: string;
  /** A guess at what was meant. It may be costly, so only the first few faults are asked. */
  readonly hint?: () => string;
}

/**
 * A component linked to its dependencies, for one version of a registry.
 * A node with no component stands for one call to `resolve`, or for a choice made at run time.
 */
export class Node {
  readonly version: number;
  readonly faults: Fault[] = [];
  /** The paths of the settings that it reads. */
  readonly settings: string[] = [];
  /** For the constructor's arguments, then the properties, then the interceptors. */
  links: Link[] = [];
  /** For what a custom lifestyle needs. */
  picks: Link[] = [];
  /** The mode that new edges get. */
  mode: Edge["mode"] = "eager";
  /** The name of the service, if this is a choice by a selector or filter. */
  choice: string | undefined;
  /** What it wraps, if it is a decorator. */
  inner: Node | undefined;
  takesArguments = false;
  /** Whether it and all that it needs have passed the check. */
  sound = false;
  /** What the layers above have worked out for it. */
  cache: unknown;
  #edges: Edge[] | undefined;

  constructor(
    readonly registry: Registry,
    readonly component?: ComponentRecord,
  ) {
    this.version = registry.version;
  }

  get label(): string | undefined {
    return this.component?.label ?? this.choice;
  }

  get kind(): string | undefined {
    return this.component?.definition.lifestyle.kind;
  }

  /** Links on first use and one level deep, so a long chain needs no deep stack. */
  get edges(): Edge[] {
    if (!this.#edges) {
      this.#edges = [];
      if (this.component) this.#link(this.component);
    }
    return this.#edges;
  }

  /** A node for a choice among the components of `service`, which this one then depends on. */
  choose(service: string): Node {
    const to = Object.assign(new Node(this.registry), { choice: service });
    this.edges.push({ to, service, mode: this.mode });
    return to;
  }

  /** Records a dependency. */
  need(dependency: Dependency, mode = this.mode): Link {
    const outer = this.mode;
    this.mode = mode;
    try {
      return dependency instanceof Modifier
        ? (dependency.link as (consumer: Node) => Link)(this)
        : linkService(this, dependency);
    } catch (error) {
      const message = `A generic registration or a resolver failed: ${reasonOf(error)}`;
      return this.fail({ code: "BAD_CONVENTION", message, advice: "Correct the function that threw." });
    } finally {
      this.mode = outer;
    }
  }

  /** Records a dependency on one particular component. */
  needComponent(component: ComponentRecord, service = component.label): Link {
    const node = nodeOf(component);
    this.edges.push({ to: node, service, mode: this.mode });
    return { node };
  }

  /** Records a fault. The link is a placeholder: a node with a fault never runs. */
  fail(fault: Fault): Link {
    if (!this.faults.some(({ message }) => message === fault.message)) this.faults.push(fault);
    return { fixed: [undefined] };
  }

  #link({ definition, label }: ComponentRecord): void {
    const { dependencies, properties, interceptors, lifestyle, facilities } = definition;
    const all = [...dependencies, ...properties.map(([, dependency]) => dependency), ...interceptors];
    this.links = all.map((dependency) => this.need(dependency));
    if (lifestyle.kind === "custom")
      this.picks = (lifestyle.custom.needs ?? []).map((it) => this.need(it, "pick"));
    for (const name of facilities) {
      if (this.registry.lineage.some((registry) => registry.facilities.has(name))) continue;
      const message = `${label} needs the ${name} facility, which was not added.`;
      this.fail({ code: "MISSING_FACILITY", message, advice: `Call container.addFacility(${name}()).` });
    }
    if (definition.startable && (lifestyle.kind === "scoped" || lifestyle.kind === "supplied")) {
      const message = `${label} is startable and ${lifestyle.kind}, but start() has no scope.`;
      this.fail({ code: "CAPTIVE_DEPENDENCY", message, advice: `Make ${label} a singleton.` });
    }
  }
}

/** The node of a component in the current graph of the container that it belongs to. */
export function nodeOf(component: ComponentRecord): Node {
  const { registry } = component;
  const node = component.node as Node | undefined;
  return node?.version === registry.version ? node : (component.node = new Node(registry, component));
}

/** Whether the edge is followed while its holder is being made. */
export function isEager({ mode }: Edge): boolean {
  return mode === "eager" || mode === "pick";
}
