import { statSync } from "node:fs";
import { resolve } from "node:path";
import { reasonOf } from "../common/error-text.js";
import { didYouMean, isPlainObject, memberOf } from "../common/names.js";
import type { Container } from "../index.js";
import { checkPeer } from "../peers/check.js";
import { loadExports } from "../peers/load-module.js";
import type { Peer } from "../peers/versions.js";
import { Complaint } from "./outcome.js";

/** Imports an optional peer dependency, or says how to get it. */
export function importPeer<Module>(
  load: () => Promise<Module>,
  name: Peer,
  purpose: string,
): Promise<Module> {
  try {
    checkPeer(name, purpose);
  } catch (error) {
    throw new Complaint(reasonOf(error));
  }
  return load();
}

/** The container that a module exports, or that a function which it exports returns. */
export async function loadContainer(file: string, wanted: string | undefined): Promise<Container> {
  const exported = await importModule(file);
  const name = wanted ?? likelyExport(exported);
  const names = Object.keys(exported);
  if (name === undefined) {
    const found =
      names.length > 0 ? `It exports ${names.join(", ")}: choose one with --export.` : "It exports nothing.";
    throw new Complaint(`${file} must export a container, or a function that returns one. ${found}`);
  }
  if (!names.includes(name))
    throw new Complaint(`${file} has no export "${name}".${didYouMean(name, names)}`);
  let value = exported[name];
  try {
    value = await (typeof value === "function" ? (value as () => unknown)() : value);
  } catch (error) {
    throw new Complaint(`The export "${name}" of ${file} threw: ${reasonOf(error)}`);
  }
  if (isContainer(value)) return value;
  throw new Complaint(
    `The export "${name}" of ${file} is neither a container nor a function that returns one.`,
  );
}

async function importModule(file: string): Promise<Record<string, unknown>> {
  const path = resolve(file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new Complaint(`There is no file ${file}.`);
  if (/\.[cm]?tsx?$/.test(path)) {
    const purpose = "Loading TypeScript";
    (await importPeer(() => import("tsx/esm/api"), "tsx", purpose)).register();
    (await importPeer(() => import("tsx/cjs/api"), "tsx", purpose)).register();
  }
  try {
    const module = await loadExports(path);
    // The fields of a default export such as { app, container } count as exports too.
    return isPlainObject(module.default) ? { ...module.default, ...module } : module;
  } catch (error) {
    throw new Complaint(`${file} failed to load: ${reasonOf(error)}`);
  }
}

// An exported function is called only when its name says that it is the one, as another might start the service.
function likelyExport(exported: Record<string, unknown>): string | undefined {
  const names = Object.keys(exported);
  const makers = names.filter((name) => /container/i.test(name) && isMaker(exported[name]));
  const { default: first } = exported;
  // An Express application is a function too, of a request.
  const isDefault = isMaker(first) && (makers.length !== 1 || (first as () => void).length === 0);
  return (
    ["default", ...names].find((name) => isContainer(exported[name])) ??
    (isDefault ? "default" : makers.length === 1 ? makers[0] : undefined)
  );
}

function isMaker(value: unknown): boolean {
  return value instanceof Promise || (typeof value === "function" && !/^class\b/.test(String(value)));
}

// Not instanceof: the module may have its own copy of wirebus.
function isContainer(value: unknown): value is Container {
  return ["describe", "addFacility"].every((name) => typeof memberOf(value, name) === "function");
}
