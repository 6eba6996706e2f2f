import type { ComponentRecord } from "./graph/component-record.js";
import type { Registry } from "./graph/registry.js";
import type { Definition } from "./registration/definition.js";
import type { Key } from "./registration/keys.js";

/** Removes the components that `replacement` stands in for. Returns them, and it with the keys that it takes over. */
export function makeWayFor(replacement: Definition, registry: Registry): [Definition, ComponentRecord[]] {
  const removed: ComponentRecord[] = [];
  const services = new Set<Key>(replacement.services);
  const { name } = replacement;
  for (const old of new Set(
    replacement.services.flatMap((service) => registry.catalogue.providers(service)),
  )) {
    if (name !== undefined && old.definition.name !== name) continue;
    const [own, ...offered] = old.definition.services;
    const untouched = offered.filter((service) => !replacement.services.includes(service));
    if (replacement.services.includes(own) || untouched.length === 0) {
      for (const service of untouched) services.add(service);
      registry.catalogue.remove(old);
      removed.push(old);
    } else {
      // Its other services are still wanted.
      registry.redefine(old, { ...old.definition, services: [own, ...untouched] });
    }
  }
  return [{ ...replacement, services: [...services] as [Key] }, removed];
}
