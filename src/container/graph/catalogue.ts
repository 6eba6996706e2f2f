import { UsageError } from "../../common/errors.js";
import { remembered } from "../../common/lists.js";
import { nameOf } from "../../common/names.js";
import type { Component } from "../registration/component.js";
import type { Definition } from "../registration/definition.js";
import type { Key } from "../registration/keys.js";

/** What the catalogue reads of a component. */
interface Listed extends Pick<Component, "id" | "services" | "implementation"> {
  readonly definition: Definition;
}

interface Providers<Item> {
  readonly all: Set<Item>;
  /** By name; a class with no name is under `undefined`, for its own key only. */
  readonly named: Map<string | undefined, Item>;
}

/** One container's own components, indexed by service and name. */
export class Catalogue<Item extends Listed> {
  readonly components = new Set<Item>();
  readonly #byService = new Map<Key, Providers<Item>>();

  add(component: Item): void {
    const { name } = component.definition;
    for (const service of identifyingKeys(component)) {
      if (!this.named(service, name)) continue;
      throw new UsageError(
        "DUPLICATE_REGISTRATION",
        `${nameOf(service)} is already registered${name === undefined ? "" : ` under the name "${name}"`}. ` +
          "Give each a different name with named(), or use replace().",
      );
    }
    for (const service of component.services) {
      remembered(this.#byService, service, () => ({
        all: new Set<Item>(),
        named: new Map(),
      })).all.add(component);
    }
    for (const service of identifyingKeys(component))
      this.#byService.get(service)!.named.set(name, component);
    this.components.add(component);
  }

  remove(component: Item): void {
    for (const service of component.services) this.#byService.get(service)!.all.delete(component);
    for (const service of identifyingKeys(component)) {
      this.#byService.get(service)!.named.delete(component.definition.name);
    }
    this.components.delete(component);
  }

  /** In registration order. */
  providers(service: Key): Item[] {
    return [...(this.#byService.get(service)?.all ?? [])].sort(byId);
  }

  named(service: Key, name: string | undefined): Item | undefined {
    return this.#byService.get(service)?.named.get(name);
  }

  /** Whether a component here has the same class and name as one from elsewhere. */
  shadows(other: Item): boolean {
    return identifyingKeys(other).some((service) => this.named(service, other.definition.name));
  }
}

/** Sorts components into registration order. */
export function byId(first: Listed, second: Listed): number {
  return first.id - second.id;
}

function identifyingKeys({ definition, services, implementation }: Listed): readonly Key[] {
  if (definition.name !== undefined) return services;
  return implementation ? [implementation] : [];
}
