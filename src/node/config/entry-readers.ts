import { reasonOf } from "../../common/error-text.js";
import { didYouMean } from "../../common/names.js";
import {
  type Class,
  type Dependency,
  type Key,
  type Registration,
  type RequestFor,
  type RetryOptions,
  type StartOptions,
  all,
  named,
  optional,
  setting,
  value,
} from "../../index.js";
import { ConfigError } from "../errors.js";
import type { JsonValue } from "./json-value.js";
import type { Properties } from "./properties.js";
import { loadReference } from "./references.js";

/** What one key of an entry does to a registration. */
export type Change = (registration: Registration) => Registration;
type Reader = (field: JsonValue, properties: Properties) => Change | Promise<Change>;

const LIFESTYLES = ["singleton", "transient", "scoped"] as const;

/** How each key of an entry changes a registration. */
export const READERS: Record<string, Reader> = {
  async services(field, properties) {
    const services = await inOrder(field.items(), (item) => loadReference(item, properties));
    return (registration) => registration.as(...(services as Key[]));
  },
  lifestyle(field, properties) {
    const text = properties.text(field);
    const lifestyle =
      LIFESTYLES.find((it) => it === text) ??
      field.fail(`"lifestyle" must be one of ${LIFESTYLES.join(", ")}.${didYouMean(text, LIFESTYLES)}`);
    return (registration) => registration[lifestyle]();
  },
  default: (field, properties) => when(properties.flag(field), (registration) => registration.asDefault()),
  fallback: (field, properties) => when(properties.flag(field), (registration) => registration.asFallback()),
  async parameters(field, properties) {
    const byIndex: [string | number, JsonValue][] =
      field.expect("array", "object").type === "array" ? [...field.items().entries()] : [...field.fields()];
    const changes = await inOrder(
      byIndex.sort(([a], [b]) => Number(a) - Number(b)),
      async ([index, item]): Promise<Change> => {
        if (!/^\d+$/.test(String(index))) item.fail('The keys of "parameters" must be positions, from "0".');
        const dependency = await readParameter(item, properties);
        return (registration) => registration.withDependency(Number(index), dependency);
      },
    );
    return together(changes);
  },
  startable(field, properties) {
    if (field.type !== "object")
      return when(properties.flag(field), (registration) => registration.startable());
    const methods = [...field.fields(["start", "stop"])].map(([phase, name]) => [
      phase,
      properties.text(name),
    ]);
    return (registration) => registration.startable(Object.fromEntries(methods) as StartOptions);
  },
  subscriptions: (field, properties) => readSubscriptions(field, properties, "subscribesTo"),
  handles: (field, properties) => readSubscriptions(field, properties, "handles"),
};

async function readParameter(item: JsonValue, properties: Properties): Promise<Dependency> {
  if (item.type !== "object") return value(properties.data(item));
  const fields = item.fields(["value", "setting", "service", "all", "name", "optional"]);
  const kinds = ["value", "setting", "service", "all"].filter((key) => fields.has(key));
  if (kinds.length !== 1)
    item.fail('A parameter needs exactly one of "value", "setting", "service" and "all".');
  const [kind] = kinds as [string];
  const field = fields.get(kind)!;
  const name = fields.get("name");
  if (name && kind !== "service") name.fail('"name" goes with "service".');
  if (kind === "value") return value(properties.data(field));
  const target =
    kind === "setting" ? properties.text(field) : ((await loadReference(field, properties)) as Key);
  return located(field, () => {
    let dependency: Dependency = typeof target === "string" ? setting(target) : target;
    if (kind === "all") dependency = all(target as Key);
    else if (name) dependency = named(target as Key, properties.text(name));
    return properties.flag(fields.get("optional")) ? optional(dependency) : dependency;
  })(undefined);
}

async function readSubscriptions(
  field: JsonValue,
  properties: Properties,
  role: "subscribesTo" | "handles",
): Promise<Change> {
  const keys = [
    "message",
    "method",
    "retry",
    "timeout",
    ...(role === "subscribesTo" ? ["order", "queue"] : []),
  ];
  const changes = await inOrder(field.items(), async (item) => {
    const fields = item.fields(keys);
    const message = await loadReference(
      fields.get("message") ?? item.fail('The key "message" is missing.'),
      properties,
    );
    const [method, retry, timeout, order, queue] = keys
      .slice(1)
      .map((key) => fields.has(key) && ([properties.data(fields.get(key)!)] as const));
    return located(item, (registration: Registration) => {
      // The two builders differ only in the options that `keys` has already ruled out.
      let open =
        role === "handles"
          ? (registration.handles(message as Class<RequestFor<unknown>>) as never)
          : registration.subscribesTo(message as Class<object>);
      if (retry) open = open.retry(retry[0] as RetryOptions);
      if (timeout) open = open.timeout(timeout[0] as number);
      if (order) open = open.order(order[0] as number);
      if (queue) open = open.onQueue(queue[0] as string);
      return method ? open.withMethod(method[0] as string) : open.withMethod();
    });
  });
  return together(changes);
}

/** Gives the errors of `work` the file and line of `at`. */
export function located<Argument, Result>(
  at: JsonValue,
  work: (argument: Argument) => Result,
): (argument: Argument) => Result {
  return (argument) => {
    try {
      return work(argument);
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      // A refusal ends by quoting what it was given, which may have come from a secret property.
      return at.fail(reasonOf(error).replace(/, not .*/s, "."));
    }
  };
}

function when(wanted: boolean, change: Change): Change {
  return wanted ? change : (registration) => registration;
}

/** One change that makes all of `changes`, in order. */
export function together(changes: readonly Change[]): Change {
  return (registration) => changes.reduce((changed, change) => change(changed), registration);
}

/** Maps one item at a time, so that modules load, and faults are found, in the order of the file. */
export async function inOrder<Item, Result>(
  items: readonly Item[],
  map: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) results.push(await map(item));
  return results;
}
