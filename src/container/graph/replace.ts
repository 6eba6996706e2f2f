import type { Definition } from "../registration/definition.js";
import type { Key } from "../registration/keys.js";
import type { ComponentRecord } from "./component-record.js";
import type { Registry } from "./registry.js";

/**
 * Removes the components that `replacement` stands in for. Returns it with the keys that it takes over, and them.
 * A parent's component stays where it is, but counts as replaced here.
 */
export function makeWayFor(replacement: Definition, registry: Registry): [Definition, ComponentRecord[]] {
  const services = new Set<Key>(replacement.services);
  const { name } = replacement;
  const replaced = replacement.services.flatMap((service) => registry.takeDerived(service) ?? []);
  for (const old of new Set(replacement.services.flatMap((service) => registry.all(service)))) {
    if (name !== undefined && old.definition.name !== name) continue;
    const [own, ...offered] = old.definition.services;
    const untouched = offered.filter((service) => !replacement.services.includes(service));
    const isWhole = replacement.services.includes(own) || untouched.length === 0;
    if (isWhole) replaced.push(old);
    if (old.registry !== registry) continue;
    if (isWhole) {
      for (const service of untouched) services.add(service);
      registry.catalogue.remove(old);
    } else {
      // Its other services are still wanted.
      registry.redefine(old, { ...old.definition, services: [own, ...untouched] });
    }
  }
  return [{ ...replacement, services: [...services] as [Key] }, replaced];
}
