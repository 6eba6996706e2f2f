import { remembered } from "../../common/lists.js";
import { type AnyRegistration, type Container, Registration, component } from "../../index.js";
import type { FoundClass } from "../folders.js";
import { type Change, READERS, inOrder, located, together } from "./entry-readers.js";
import type { JsonValue } from "./json-value.js";
import type { Properties } from "./properties.js";
import { loadFields } from "./references.js";

/** The keys that a component's entry may have. */
const ENTRY_KEYS = ["module", "export", "name", "replace", ...Object.keys(READERS)];

/** A registration, such as `subscriber(...)`, has all its options in its module. */
const REGISTRATION_KEYS = ["module", "export", "replace"];

function isRegistration(exported: unknown): exported is AnyRegistration {
  return (
    exported instanceof Registration ||
    (typeof exported === "object" && exported !== null && "finished" in exported)
  );
}

/** One entry of `components`: a new component, or changes to one that the code has registered. */
export class ComponentEntry {
  private constructor(
    private readonly at: JsonValue,
    private readonly fields: Map<string, JsonValue>,
    private readonly implementation: FoundClass,
    private readonly name: string | undefined,
  ) {}

  static async load(at: JsonValue, properties: Properties): Promise<ComponentEntry> {
    const fields = at.fields(ENTRY_KEYS);
    const implementation = await loadFields(at, fields, properties);
    if (isRegistration(implementation)) at.fields(REGISTRATION_KEYS);
    else if (typeof implementation !== "function")
      (fields.get("export") ?? at).fail("This export is not a class or a registration.");
    const name = fields.get("name");
    return new ComponentEntry(at, fields, implementation as FoundClass, name && properties.text(name));
  }

  /** The entries that are left when those for the same class and name are merged, later keys winning. */
  static merged(entries: readonly ComponentEntry[]): ComponentEntry[] {
    const known = new Map<FoundClass, Map<string | undefined, ComponentEntry>>();
    return entries.filter((entry) => {
      const byName = remembered(known, entry.implementation, () => new Map());
      const first = remembered(byName, entry.name, () => entry);
      for (const [key, field] of entry.fields) first.fields.set(key, field);
      return first === entry;
    });
  }

  /** Loads all that it refers to. */
  async prepare(properties: Properties): Promise<PreparedEntry> {
    const { at, fields, implementation, name } = this;
    const present = Object.entries(READERS).filter(([key]) => fields.has(key));
    const changes = await inOrder(present, async ([key, read]) =>
      located(fields.get(key)!, await read(fields.get(key)!, properties)),
    );
    const replaces = properties.flag(fields.get("replace"));
    const change = together(changes);
    const add = (container: Container): void => {
      const fresh = located(at, () =>
        name === undefined ? component(implementation) : component(implementation).named(name),
      );
      const registration = isRegistration(implementation) ? implementation : change(fresh(undefined));
      located(at, () => (replaces ? container.replace(registration) : container.register(registration)))(
        undefined,
      );
    };
    return { implementation, name, replaces, change, add };
  }
}

/** An entry that is ready to be applied to a container. */
export interface PreparedEntry {
  readonly implementation: FoundClass;
  readonly name: string | undefined;
  readonly replaces: boolean;
  /** Applies it to the registration that the code made. */
  readonly change: Change;
  /** Registers it anew. */
  readonly add: (container: Container) => void;
}
