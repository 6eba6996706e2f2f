import { refuseOtherCopy } from "../../common/copies.js";
import { Listeners } from "../../common/listeners.js";
import { remembered } from "../../common/lists.js";
import type { Component, Contributor, ConventionResolver } from "../registration/component.js";
import type { Definition } from "../registration/definition.js";
import type { Dependency } from "../registration/dependency.js";
import { type Key, type Token, ownRegistrationOf } from "../registration/keys.js";
import { Registration, definitionOf } from "../registration/registration.js";
import type { Resolver } from "../registration/scope.js";
import { Catalogue, byId } from "./catalogue.js";
import { ComponentRecord } from "./component-record.js";
import { ignoredOptions } from "./ignored.js";

/** The events of a container, with the arguments of their listeners. */
export interface ContainerEvents {
  /** A component was added. */
  registered: [component: Component];
  /** An object was made, and its hooks have run. */
  created: [instance: unknown, component: Component];
  /** An object was released. A transient that needs no release is never tracked, so it has no such event. */
  released: [instance: unknown, component: Component];
  /** The wiring changed or start-up began: drop whatever was worked out from it. */
  changed: [];
}

/** A selector or a filter. */
export type Chooser = (candidates: readonly Component[], scope: Resolver) => unknown;

const RANK = { default: 0, plain: 1, fallback: 2 };

/** Knows which components can provide each service of one container. */
export class Registry {
  /** Rises with each change, which makes nodes and plans link again. */
  version = 0;
  /** What the layers above keep for it. */
  runtime: unknown;
  /** The derived components that its container has yet to take in. */
  readonly newlyDerived: ComponentRecord[] = [];
  /** Whether anything listens to `released`. */
  announcesReleases = false;
  readonly events = new Listeners<ContainerEvents>();
  readonly catalogue = new Catalogue<ComponentRecord>();
  readonly children = new Set<Registry>();
  readonly facilities = new Set<string>();
  readonly selectors = new Map<Key, Chooser[]>();
  readonly filters = new Map<Key, Chooser[]>();
  readonly resolvers: ConventionResolver[] = [];
  /** The services that some component is bound to. */
  readonly anchors = new Set<Key>();
  /** Shared with every related container. */
  readonly family: { ids: number; slots: number };
  readonly #contributors: Contributor[] = [];
  readonly #derived = new Map<Key, ComponentRecord>();
  #ranked: Map<Key, ComponentRecord[]> | undefined;

  constructor(
    readonly parent: Registry | undefined,
    readonly compile: boolean,
  ) {
    this.family = parent?.family ?? { ids: 0, slots: 0 };
    parent?.children.add(this);
  }

  /** This registry, then its ancestors. */
  get lineage(): Registry[] {
    return [this, ...(this.parent?.lineage ?? [])];
  }

  /** Every component that is visible here, in registration order. */
  get components(): ComponentRecord[] {
    return [
      ...this.catalogue.components,
      ...this.#derived.values(),
      ...this.#unshadowed(this.parent?.components),
    ].sort(byId);
  }

  changed(): void {
    this.version++;
    this.#ranked = undefined;
    this.events.emit("changed");
    for (const child of this.children) child.changed();
  }

  /** Tells facilities to look again, without the cost of linking again. */
  announceChange(): void {
    this.events.emit("changed");
    for (const child of this.children) child.announceChange();
  }

  /** Whether `component` is still one of this registry's own. */
  includes(component: ComponentRecord): boolean {
    return (
      this.catalogue.components.has(component) ||
      this.#derived.get(component.definition.member!) === component
    );
  }

  add(definition: Definition, replaced: readonly ComponentRecord[] | undefined): ComponentRecord {
    const component = Object.assign(this.#adopt(definition), replaced && { replaced, isReplacement: true });
    this.catalogue.add(component);
    if (definition.isGeneric) this.#deriveAgain(component);
    this.changed();
    return component;
  }

  redefine(component: ComponentRecord, definition: Definition): void {
    const before = component.definition;
    this.catalogue.remove(component);
    try {
      this.catalogue.add(Object.assign(component, { definition }));
    } catch (error) {
      this.catalogue.add(Object.assign(component, { definition: before }));
      throw error;
    }
    this.#noteAnchor(definition);
    this.changed();
  }

  addContributor(contributor: Contributor): void {
    this.#contributors.push(contributor);
    for (const component of [...this.catalogue.components]) {
      this.redefine(component, contributed(component, contributor));
    }
    for (const component of this.#derived.values())
      component.definition = contributed(component, contributor);
    this.changed();
  }

  /** The components of a service in registration order, a child's before its parent's. */
  all(service: Key): ComponentRecord[] {
    return [...this.catalogue.providers(service), ...this.#unshadowed(this.parent?.all(service))];
  }

  /** The components of a service, the winner first. */
  ranked(service: Key): ComponentRecord[] {
    return remembered((this.#ranked ??= new Map<Key, ComponentRecord[]>()), service, () => [
      ...this.catalogue
        .providers(service)
        .sort((a, b) => rankOf(a) - rankOf(b) || (rankOf(a) ? 0 : b.id - a.id)),
      ...this.#unshadowed(this.parent?.ranked(service)),
    ]);
  }

  /** What a generic registration or a convention resolver offers for a service with no component. */
  derive(service: Key, consumer?: Component): ComponentRecord | Dependency | undefined {
    const known = this.#derived.get(service);
    if (known) return known;
    const origin = originOf(service);
    const general = origin && this.#genericOf(origin.family);
    let offer: unknown = general && (general.definition.source as (of: unknown) => unknown)(origin.argument);
    offer ??= ownRegistrationOf(service, (name) => this.lineage.some((it) => it.facilities.has(name)));
    for (const resolver of this.resolvers) offer ??= resolver(service, consumer);
    refuseOtherCopy("What a resolver returns", offer);
    if (offer === undefined) return this.parent?.derive(service, consumer);
    if (!general && !(offer instanceof Registration)) return offer as Dependency;
    return this.#addDerived(service, definitionOf(offer));
  }

  /** Forgets the component that was derived for a service, and returns it. */
  takeDerived(service: Key): ComponentRecord | undefined {
    const component = this.#derived.get(service);
    this.#derived.delete(service);
    return component;
  }

  has(service: Key): boolean {
    return this.ranked(service).length > 0 || this.derive(service) !== undefined;
  }

  /** The last default wins, else the last registered, else the last fallback. */
  #genericOf(family: Key): ComponentRecord | undefined {
    return this.catalogue
      .providers(family)
      .sort((a, b) => rankOf(b) - rankOf(a))
      .at(-1);
  }

  #addDerived(service: Key, definition: Definition): ComponentRecord {
    const component = this.#adopt({ ...definition, member: service });
    const others = definition.services.slice(1).filter((it) => it !== service);
    const ignored = ignoredOptions(
      { ...definition, services: [service, ...others] },
      component.label,
      "a generic or conventional registration",
    );
    if (ignored) component.warn(...ignored);
    this.#derived.set(service, component);
    this.newlyDerived.push(component);
    // This happens while the graph is being linked, so its version must stay.
    if (component.definition.annotations.length > 0) this.announceChange();
    return component;
  }

  /** The members of a family that are in use follow its new generic registration. */
  #deriveAgain(general: ComponentRecord): void {
    const [family] = general.services;
    if (this.#genericOf(family!) !== general) return;
    for (const service of [...this.#derived.keys()].filter((it) => originOf(it)?.family === family)) {
      const old = this.takeDerived(service)!;
      try {
        (this.derive(service) as ComponentRecord).replaced = [old];
      } catch {
        // Linking meets the same failure, and reports it with its chain.
      }
    }
  }

  #unshadowed(inherited: ComponentRecord[] = []): ComponentRecord[] {
    return inherited.filter((component) => !this.catalogue.shadows(component));
  }

  #adopt(definition: Definition): ComponentRecord {
    const component = new ComponentRecord(++this.family.ids, this, definition);
    for (const registry of this.lineage.reverse()) {
      for (const contributor of registry.#contributors)
        component.definition = contributed(component, contributor);
    }
    this.#noteAnchor(component.definition);
    return component;
  }

  #noteAnchor({ lifestyle }: Definition): void {
    if (lifestyle.kind === "bound") this.anchors.add(lifestyle.anchor);
  }
}

function rankOf({ definition }: ComponentRecord): number {
  return RANK[definition.precedence ?? "plain"];
}

function originOf(service: Key): Token["origin"] {
  return typeof service === "function" ? undefined : (service as Token).origin;
}

function contributed(component: ComponentRecord, contributor: Contributor): Definition {
  const changed = contributor(component.registration, component);
  return changed ? definitionOf(changed) : component.definition;
}
