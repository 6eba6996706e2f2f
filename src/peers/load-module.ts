import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { types } from "node:util";
import { isObject, memberOf } from "../common/names.js";

const ONLY_BY_IMPORT = /^ERR_(REQUIRE_ESM|REQUIRE_ASYNC_MODULE|PACKAGE_PATH_NOT_EXPORTED)$/;

/**
 * Loads a package or a file the way that wirebus itself was loaded, and gives what `import()` would.
 * Jest, and tsx in a CommonJS project, keep their own copy of each module, and the application has that one.
 */
export async function loadModule(location: string): Promise<Record<string, unknown>> {
  if (typeof module === "object" && typeof module.require === "function") {
    try {
      const exported: unknown = module.require(location);
      if (types.isModuleNamespaceObject(exported)) return exported as Record<string, unknown>;
      return { default: exported, ...(exported as object) };
    } catch (error) {
      if (!ONLY_BY_IMPORT.test(String((error as NodeJS.ErrnoException | undefined)?.code))) throw error;
    }
  }
  const specifier = isAbsolute(location) ? pathToFileURL(location).href : location;
  return (await import(/* webpackIgnore: true */ /* @vite-ignore */ specifier)) as Record<string, unknown>;
}

/** Loads a user's module, and gives its exports by name, whichever kind of module it is. */
export async function loadExports(location: string): Promise<Record<string, unknown>> {
  const loaded = await loadModule(location);
  const whole = loaded.default as Record<string, unknown> | undefined;
  // Node finds the names of CommonJS by reading its source, and misses many.
  const isCommonJs = whole?.__esModule === true || (isObject(whole) && isRequired(location, whole));
  if (!isCommonJs) return loaded;
  const names = Object.keys(whole).filter((name) => name !== "default" || whole.__esModule === true);
  return { ...loaded, ...Object.fromEntries(names.map((name) => [name, memberOf(whole, name)])) };
}

function isRequired(location: string, exported: object): boolean {
  if (!isAbsolute(location)) return false;
  return createRequire(location).cache[realpathSync(location)]?.exports === exported;
}
