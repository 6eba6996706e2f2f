import { definedAs } from "../common/message-kind.js";
import { prototypeChain } from "../common/names.js";
import { SOURCE, type Source, TRAFFIC, type Traffic } from "../common/traffic.js";
import type { Component, Container } from "../index.js";
import { Closures } from "./closures.js";

const COMMENTS_AND_TEXT = /\/\/.*|\/\*[^]*?\*\/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\[^]|[^`\\])*`/g;
/** A name, perhaps as a compiler writes an imported one: `(0, messages.Paid)`. */
const NAME = String.raw`(?:\(0,\s*)?([\w$]+(?:\.[\w$]+)*)\)?`;
const MADE = String.raw`(new\s+)?${NAME}(?=\s*\()`;
const EMITS = new RegExp(String.raw`\bemits\)?\(\s*()${NAME}`, "g");
const SENDS = new RegExp(
  String.raw`\b(?:publish|publishOnSuccess|post|schedule|\w*[sS]chedule\.add|timeout|request|stream)\(\s*(?:\[\s*)?${MADE}`,
  "g",
);
const FIRST_PARAMETER = /^(?:function\b[^(]*)?\(?\s*([\w$]+)/;

/**
 * Notes on each component the messages that only its source can show while nothing has been made: `emits(Name)`, calls
 * such as `publish(new Name())`, and what a saga takes and makes. One that declares what it sends is believed.
 */
export function noteTrafficFromSource(container: Container): void {
  const closures = new Closures();
  const found = new Map(container.components.map((component) => [component, trafficOf(component, closures)]));
  closures.close();
  container.addContributor((registration, component) =>
    found.get(component)?.reduce((noted, traffic) => noted.annotate(TRAFFIC, traffic), registration),
  );
}

function trafficOf(component: Component, closures: Closures): Traffic[] {
  const isDeclared = component.annotations(TRAFFIC).length > 0;
  const own = component.annotations<Source>(SOURCE);
  const classes = prototypeChain(component.implementation).map((code): Source => ({ code }));
  return (own.length > 0 ? own : classes).flatMap(({ code, isSaga, makes = isSaga }) => {
    if (typeof code !== "function") return [];
    const source = Function.prototype.toString.call(code).replace(COMMENTS_AND_TEXT, '""');
    let lookUp: ((path: string) => unknown) | undefined;
    const find = (pattern: RegExp, how: Traffic["how"]): Traffic[] =>
      [...source.matchAll(pattern)].flatMap(([, isNew, path]) => {
        const type = (lookUp ??= closures.of(code))(path!);
        // Only a definition makes a message without `new`.
        const isClass =
          typeof type === "function" && "prototype" in type && (isNew !== undefined || definedAs(type));
        return isClass ? { type: type as Traffic["type"], how } : [];
      });
    const on = isSaga && FIRST_PARAMETER.exec(source)?.[1]?.replaceAll("$", "\\$");
    return [
      ...find(EMITS, "emits"),
      ...(on ? find(new RegExp(String.raw`(?<![\w$.])${on}\(\s*()${NAME}`, "g"), "listens") : []),
      ...(isDeclared ? [] : find(makes ? new RegExp(MADE, "g") : SENDS, "seems")),
    ];
  });
}
