import type { ListingSource } from "../../common/listing-source.js";
import { isPlainObject } from "../../common/names.js";

/** Values by path: a tree of plain objects, or a function that looks one path up. */
export type SettingsSource = object | ((path: string) => unknown);

const DEPTH_LIMIT = 100;

/** The value at `path`. The last source wins, and an object takes its fields from them all. */
export function read(sources: readonly SettingsSource[], path: readonly string[]): unknown {
  const found = sources.map((source) => lookUp(source, path)).filter((value) => value !== undefined);
  const winner = found.at(-1);
  if (!isPlainObject(winner) || path.length > DEPTH_LIMIT) return winner;
  if (sources.length === 1 && dottedKeys(sources[0]!, path).length === 0) return winner;
  const keys = found.flatMap((value) => (isPlainObject(value) ? Object.keys(value) : []));
  return merged(sources, path, keys, true);
}

/** The object at a path that no source names itself, if some have fields under it. */
export function gathered(
  sources: readonly SettingsSource[],
  path: readonly string[],
  fromAny: boolean,
): unknown {
  const whole = path.length > DEPTH_LIMIT ? {} : merged(sources, path, [], fromAny);
  return Object.keys(whole).length > 0 ? whole : undefined;
}

function merged(
  sources: readonly SettingsSource[],
  path: readonly string[],
  keys: readonly string[],
  fromAny: boolean,
): object {
  const fields = new Map<string, unknown>();
  const add = (key: string): unknown => {
    const value = fields.has(key) ? fields.get(key) : read(sources, [...path, key]);
    return fields.set(key, value === undefined ? gathered(sources, [...path, key], false) : value);
  };
  [...keys, ...sources.flatMap((source) => dottedKeys(source, path))].forEach(add);
  for (const { otherFields, isDedicated } of sources.filter(
    (it) => typeof it === "function",
  ) as ListingSource[]) {
    const known = [...fields.keys()];
    const branches = known.filter((key) => isPlainObject(fields.get(key)));
    if (fromAny || isDedicated) otherFields?.(path.join("."), known, branches).forEach(add);
  }
  return Object.fromEntries(fields);
}

/** The fields under `path` that a source has as keys such as `"smtp.host"`. */
function dottedKeys(source: SettingsSource, path: readonly string[]): string[] {
  const start = `${path.join(".")}.`;
  const keys = typeof source === "function" ? [] : Object.keys(source);
  return keys.filter((key) => key.startsWith(start)).map((key) => key.slice(start.length).split(".")[0]!);
}

function lookUp(source: SettingsSource, path: readonly string[]): unknown {
  if (typeof source === "function") return (source as ListingSource)(path.join("."));
  const field = (holder: unknown, key: string): unknown =>
    typeof holder === "object" && holder && Object.hasOwn(holder, key)
      ? (holder as Record<string, unknown>)[key]
      : undefined;
  const nested = path.reduce(field, source);
  return nested === undefined ? field(source, path.join(".")) : nested;
}
