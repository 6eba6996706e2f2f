import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { types } from "node:util";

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
