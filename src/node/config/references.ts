import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { reasonOf } from "../../common/error-text.js";
import { didYouMean } from "../../common/names.js";
import { loadExports } from "../../peers/load-module.js";
import type { JsonValue } from "./json-value.js";
import type { Properties } from "./properties.js";

/** The path that `text` names, relative to the file that it stands in. */
export function pathFrom(at: JsonValue, text: string): string {
  return resolve(dirname(at.source.path), text.replaceAll("\\", "/"));
}

/** Loads what `"./module.js#Export"` or `{ "module", "export" }` refers to. */
export function loadReference(reference: JsonValue, properties: Properties): Promise<unknown> {
  if (reference.expect("string", "object").type === "object") {
    return loadFields(reference, reference.fields(["module", "export"]), properties);
  }
  const text = properties.text(reference);
  const split = text.lastIndexOf("#");
  return split > 0
    ? load(text.slice(0, split), reference, text.slice(split + 1), reference)
    : load(text, reference, "default", reference);
}

/** Loads what the `module` and `export` among an object's fields refer to. */
export function loadFields(
  holder: JsonValue,
  fields: ReadonlyMap<string, JsonValue>,
  properties: Properties,
): Promise<unknown> {
  const module = fields.get("module") ?? holder.fail('The key "module" is missing.');
  const name = fields.get("export");
  return load(properties.text(module), module, name ? properties.text(name) : "default", name ?? module);
}

async function load(
  specifier: string,
  moduleAt: JsonValue,
  name: string,
  nameAt: JsonValue,
): Promise<unknown> {
  const [location, written] = [locate(specifier, moduleAt), asWritten(moduleAt, specifier)];
  let module: Record<string, unknown>;
  try {
    module = await loadExports(location);
  } catch (error) {
    const isLiteral = !written.includes("#{");
    const reason = isLiteral ? `: ${reasonOf(error)}` : ".";
    moduleAt.fail(
      `The module "${written}" failed to load${reason}`,
      isLiteral ? { cause: error } : undefined,
    );
  }
  if (name in module) return module[name];
  const wanted = asWritten(nameAt, name);
  nameAt.fail(`The module "${written}" has no export "${wanted}".${didYouMean(wanted, Object.keys(module))}`);
}

/** For an error: text that came from a property may be a secret, so the reference is shown in its place. */
function asWritten({ node }: JsonValue, text: string): string {
  return String(node.value).includes("#{") ? (node.value as string) : text;
}

function locate(specifier: string, at: JsonValue): string {
  if (specifier.startsWith(".") || isAbsolute(specifier)) {
    const path = pathFrom(at, specifier);
    // Under a TypeScript loader, "./mailer.js" names mailer.ts.
    const found = [path, path.replace(/js$/, "ts")].find((candidate) => existsSync(candidate));
    return found ?? at.fail(`The module "${asWritten(at, specifier)}" does not exist.`);
  }
  // A package is imported as the application's own code would, so that both get the same classes.
  try {
    const url = import.meta.resolve(specifier);
    return url.startsWith("file:") ? fileURLToPath(url) : url;
  } catch {
    try {
      return createRequire(at.source.path).resolve(specifier);
    } catch {
      return specifier;
    }
  }
}
