import { demand } from "../common/arguments.js";
import { definedAs, kindOf } from "../common/message-kind.js";
import type { Class } from "../index.js";

/** Message classes by the names under which they leave the process. */
export type NamedMessages = Readonly<Record<string, Class<object>>>;

/** The classes that leave the process. In an array, a class from `defineEvent` or `defineRequest` has its own name. */
export type ListedMessages = NamedMessages | readonly (Class<object> | NamedMessages)[];

/** Refuses a name that could be more than a name in a subject or a header. */
export function demandName(subject: string, name: string, dotted: boolean): void {
  const pattern = dotted ? /^[\w-]+(\.[\w-]+)*$/ : /^[\w-]+$/;
  const expected = `up to 100 letters, digits, "_" and "-"${dotted ? ", in parts joined by dots" : ""}`;
  demand(typeof name === "string" && name.length <= 100 && pattern.test(name), subject, expected, name);
}

/** Checks a list of messages, and gives each class by its name. */
export function byName(listed: ListedMessages): Map<string, Class<object>> {
  demand(
    typeof listed === "object" && (listed as unknown) !== null,
    "messages",
    "an object or an array",
    listed,
  );
  const entries = ([listed].flat() as unknown[]).flatMap((item): [string, Class<object>][] => {
    if (typeof item === "object" && item !== null) return Object.entries(item as NamedMessages);
    const name = typeof item === "function" && definedAs(item)?.name;
    const expected =
      'made by defineEvent or defineRequest, or given a name as in { "order.placed": OrderPlaced }';
    demand(
      typeof name === "string" && name === (item as Class).name,
      "A listed message",
      expected,
      item,
      "INVALID_REGISTRATION",
    );
    return [[name, item as Class<object>]];
  });
  const [classes, seen] = [new Map<string, Class<object>>(), new Set<Class>()];
  for (const [name, type] of entries) {
    const subject = `The message "${name}"`;
    demandName("A message's name", name, true);
    demand(
      typeof type === "function" && type !== Object,
      subject,
      "a class of your own",
      type,
      "INVALID_REGISTRATION",
    );
    demand(kindOf(type) !== "stream", subject, "an event or a request, as streams stay in the process", type);
    demand(!classes.has(name), subject, "the only one of that name", type);
    demand(seen.size < seen.add(type).size, subject, "a class with no other name", type);
    classes.set(name, type);
  }
  return classes;
}

/** Those of the listed classes that are published. */
export function eventsAmong(messages: ReadonlyMap<string, Class<object>>): Map<string, Class<object>> {
  return new Map([...messages].filter(([, type]) => kindOf(type) === "event"));
}
