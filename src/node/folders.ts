import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { reasonOf } from "../common/error-text.js";
import type { Installer } from "../index.js";
import { loadExports } from "../peers/load-module.js";
import { AddInError } from "./errors.js";
import { absolutePath, whyUnreadable } from "./text-file.js";

/** A class that was found at run time, so the compiler knows nothing of it. */
export type FoundClass = new (...args: never) => unknown;

const MODULE = /\.[cm]?[jt]s$/;
const IGNORED = /^[._]|^node_modules$|\.(d|test|spec)\.[cm]?[jt]s$/;

/**
 * An installer for the add-ins in a folder, in the order of their names.
 * An add-in is a module, or a subfolder's index module, whose default export is an installer.
 */
export async function addIns(folder: string | URL): Promise<Installer> {
  const installers = new Map<string, Installer>();
  for (const entry of await entriesOf(absolutePath(folder))) {
    const index = async (): Promise<Entry | undefined> =>
      (await entriesOf(entry.path)).find(({ name }) => name.replace(MODULE, "") === "index");
    const path = entry.isFolder ? (await index())?.path : entry.path;
    if (path === undefined) continue;
    const exported = (await load(path)).default;
    // CommonJS that was compiled from a module has its default export one level down.
    const installer = (exported as { default?: unknown } | null | undefined)?.default ?? exported;
    if (typeof installer !== "function")
      throw new AddInError(path, "An add-in's default export must be an installer: (container) => void.");
    installers.set(path, installer as Installer);
  }
  return (container) => {
    for (const [path, installer] of installers) {
      try {
        container.install(installer);
      } catch (error) {
        throw new AddInError(path, `The add-in failed to install: ${reasonOf(error)}`, { cause: error });
      }
    }
  };
}

/**
 * The classes that the modules in a folder and its subfolders export, each once, in the order of their paths.
 * @example container.register(...(await classesIn("./handlers")).map((type) => component(type).transient()));
 */
export async function classesIn(folder: string | URL): Promise<FoundClass[]> {
  const classes = new Set<FoundClass>();
  const visited = new Set<string>();
  const visit = async (path: string): Promise<void> => {
    const entries = await entriesOf(path);
    if (visited.size === visited.add(await realpath(path)).size) return;
    for (const entry of entries) {
      if (entry.isFolder) await visit(entry.path);
      else
        for (const exported of exportsOf(await load(entry.path)))
          if (isClass(exported)) classes.add(exported);
    }
  };
  await visit(absolutePath(folder));
  return [...classes];
}

interface Entry {
  readonly name: string;
  readonly path: string;
  readonly isFolder: boolean;
}

/** The modules and subfolders of a folder. Sorted by code unit, which is the same on every machine. */
async function entriesOf(folder: string): Promise<Entry[]> {
  const unreadable =
    (path: string) =>
    (error: unknown): never => {
      throw new AddInError(path, `It ${whyUnreadable(error)}.`, { cause: error });
    };
  const names = new Set((await readdir(folder).catch(unreadable(folder))).sort());
  const entries: Entry[] = [];
  for (const name of names) {
    const isCompiledToo = /\.[cm]?ts$/.test(name) && names.has(name.replace(/ts$/, "js"));
    if (IGNORED.test(name) || isCompiledToo) continue;
    const path = join(folder, name);
    const isFolder = (await stat(path).catch(unreadable(path))).isDirectory();
    if (isFolder || MODULE.test(name)) entries.push({ name, path, isFolder });
  }
  return entries;
}

async function load(path: string): Promise<Record<string, unknown>> {
  try {
    return await loadExports(path);
  } catch (error) {
    throw new AddInError(path, `The module failed to load: ${reasonOf(error)}`, { cause: error });
  }
}

function exportsOf(module: Record<string, unknown>): unknown[] {
  return Object.keys(module)
    .sort()
    .map((name) => module[name]);
}

function isClass(value: unknown): value is FoundClass {
  return typeof value === "function" && /^class\b/.test(Function.prototype.toString.call(value));
}
