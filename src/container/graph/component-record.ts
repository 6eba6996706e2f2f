import { didYouMean, nameOf, prototypeChain } from "../../common/names.js";
import type { Problem } from "../errors/errors.js";
import type { Component } from "../registration/component.js";
import type { Definition } from "../registration/definition.js";
import type { Class, Key, Token } from "../registration/keys.js";
import { Registration } from "../registration/registration.js";
import type { Registry } from "./registry.js";

/** A component in one container. */
export class ComponentRecord implements Component {
  /** Its node in the latest graph. */
  node: unknown;
  /** What the layers above keep of it through changes to the graph. */
  state: unknown;
  isReplacement = false;
  replaced: readonly ComponentRecord[] = [];
  /** What was noticed about it while it was in use, by the words for that. */
  warnings: Map<string, { readonly code: string; readonly advice: string }> | undefined;

  constructor(
    readonly id: number,
    readonly registry: Registry,
    public definition: Definition,
  ) {}

  get name(): string {
    return this.definition.name ?? this.label;
  }

  get label(): string {
    const { services, name } = this.definition;
    return nameOf(services[0]) + (name === undefined ? "" : `[${name}]`);
  }

  get implementation(): Class | undefined {
    return this.definition.kind === "class" ? (this.definition.source as Class) : undefined;
  }

  get services(): readonly Key[] {
    return this.definition.services;
  }

  get lifestyle(): string {
    const rule = this.definition.lifestyle;
    return rule.kind === "custom" ? rule.custom.name : rule.kind;
  }

  get registration(): Registration {
    return new Registration(this.definition);
  }

  /** Whether making it has to be awaited. */
  get isAsync(): boolean {
    return this.definition.kind === "asyncFactory" || this.definition.onCreate.some(isAsyncFunction);
  }

  /** Whether it provides `service` or is a subclass of it. */
  is(service: Key): boolean {
    return this.services.some((key) => prototypeChain(key).includes(service));
  }

  warn(code: string, message: string, advice: string): void {
    (this.warnings ??= new Map()).set(message, { code, advice });
  }

  annotations<Value>(key: Token<Value> | string | symbol): Value[] {
    return this.definition.annotations.flatMap(([found, value]) => (found === key ? [value as Value] : []));
  }

  checkMethod(method: string | symbol): Problem[] {
    const { kind, source } = this.definition;
    if (kind !== "class" && kind !== "instance") return [];
    const holder = Object(this.implementation?.prototype ?? source) as object;
    if (method in holder || (kind === "class" && mayAssign(source, method))) return [];
    const name = String(method);
    const known = prototypeChain(holder).flatMap((link) => Object.getOwnPropertyNames(link));
    return [
      {
        code: "MISSING_METHOD",
        message: `${this.label} has no method "${name}".${didYouMean(name, known)}`,
        chain: [this.label],
        advice: "Add the method, or name one that exists.",
        component: this.id,
      },
    ];
  }
}

/** Whether `candidate` was declared with `async`. */
export function isAsyncFunction(candidate: object): boolean {
  return (candidate as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === "AsyncFunction";
}

// An arrow-function field exists only on instances, so the class's source is the only witness before one is made.
function mayAssign(implementation: unknown, field: string | symbol): boolean {
  if (typeof field === "symbol" || !/^[\w$]+$/.test(field)) return typeof field === "symbol";
  const name = field.replaceAll("$", "\\$");
  const assignment = new RegExp(
    `(?<![\\w$])${name}["']?]?\\s*=[^=>]|this,\\s*["']${name}["']|assign\\(this\\b`,
  );
  return prototypeChain(implementation).some(
    (link) => typeof link === "function" && assignment.test(Function.prototype.toString.call(link)),
  );
}
