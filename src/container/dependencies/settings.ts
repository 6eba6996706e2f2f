import { demand } from "../../common/arguments.js";
import { ignore, isThenable } from "../../common/in-turn.js";
import { didYouMean, isPlainObject } from "../../common/names.js";
import { type StandardSchema, isSchema, pathOf } from "../../common/standard-schema.js";
import type { Link, Node } from "../graph/node.js";
import { instance } from "../registration/builders.js";
import type { Modifier } from "../registration/dependency.js";
import { Token } from "../registration/keys.js";
import type { AnyRegistration } from "../registration/any-registration.js";
import { modifier } from "./modifier.js";
import { type SettingsSource, gathered, read } from "./settings-sources.js";

export type { SettingsSource };

const Settings = /* @__PURE__ */ new Token<SettingsSource>("settings");

/** Provides values for `setting(...)`. Later sources win, and objects are merged field by field. */
export function settings(source: SettingsSource): AnyRegistration {
  demand(Object(source) === source, "settings' argument", "an object or a function", typeof source);
  return instance(Settings, source);
}

/**
 * A configured value. One that is missing, or that `schema` refuses, is a start-up problem.
 * @example component(SmtpMailer, [setting("smtp.port", z.coerce.number())])
 */
export function setting<T = unknown>(path: string, schema?: StandardSchema<T>): Modifier<T> {
  demand(typeof path === "string" && path !== "", "A setting's path", "a string", path);
  demand(schema === undefined || isSchema(schema), "A setting's schema", "a Standard Schema", schema);
  return modifier((consumer) => {
    consumer.settings.push(path);
    const sources = consumer.registry.lineage
      .reverse()
      .flatMap(({ catalogue }) => catalogue.providers(Settings))
      .map(({ definition }) => definition.source as SettingsSource);
    let found = read(sources, path.split("."));
    if (found === undefined) {
      // Variables that only begin alike may be another program's, so they need a prefix or a schema to vouch for them.
      const whole = gathered(sources, path.split("."), schema !== undefined);
      if (!schema || "value" in checked(schema, whole)) found = whole;
    }
    const outcome = schema ? checked(schema, found) : { value: found };
    if ("value" in outcome && (schema || found !== undefined)) return { fixed: [outcome.value] };
    if (found !== undefined && "fault" in outcome) return invalid(consumer, path, outcome.fault);
    return consumer.fail({
      code: "MISSING_SETTING",
      subject: path,
      message: `The setting "${path}" is missing.`,
      advice: "Provide it with settings(...), a config file or the environment.",
      hint: () =>
        didYouMean(
          path,
          sources.flatMap((source) => pathsIn(source, path.split(".").length)),
        ),
    });
  });
}

function invalid(consumer: Node, path: string, fault: string): Link {
  const message = `The setting "${path}" is invalid: ${fault}.`;
  return consumer.fail({
    code: "INVALID_SETTING",
    subject: path,
    message,
    advice: "Correct its value or its schema.",
  });
}

// A schema's messages may quote the value, which may be a secret. Only what was expected is passed on.
function checked(schema: StandardSchema, found: unknown): { value: unknown } | { fault: string } {
  try {
    const result = schema["~standard"].validate(found);
    if (isThenable(result)) {
      result.then(ignore, ignore);
      return { fault: "its schema is async" };
    }
    if (!result.issues) return { value: result.value };
    const faults = result.issues.map((issue) => {
      const { expected, code, type } = issue as { expected?: unknown; code?: unknown; type?: unknown };
      const what = typeof expected === "string" ? `expected ${expected}` : (code ?? type);
      return [pathOf(issue).map(String).join("."), typeof what === "string" ? what : "refused"]
        .join(" ")
        .trim();
    });
    return { fault: faults.join(", ") };
  } catch {
    return { fault: "its schema threw" };
  }
}

function pathsIn(tree: unknown, depth: number): string[] {
  if (!isPlainObject(tree) || depth === 0) return [];
  return Object.entries(tree).flatMap(([key, inner]) => [
    key,
    ...pathsIn(inner, depth - 1).map((rest) => `${key}.${rest}`),
  ]);
}
