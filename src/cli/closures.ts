import { type Runtime, Session } from "node:inspector";
import { isObject, memberOf } from "../common/names.js";

const SLOT = "wirebus.inspected";

/** Finds what the names in a function's source stand for, by asking the engine for the variables that it can see. */
export class Closures {
  readonly #session = new Session();

  constructor() {
    this.#session.connect();
  }

  /** Gives a look-up of dotted names. Globals are left out, since no message is one. */
  of(code: object): (path: string) => unknown {
    const slots = globalThis as Record<symbol, unknown>;
    slots[Symbol.for(SLOT)] = code;
    const slot = `globalThis[Symbol.for("${SLOT}")]`;
    const { objectId } = this.#ask<Runtime.EvaluateReturnType>("evaluate", { expression: slot }).result;
    const list = this.#properties(objectId).internalProperties?.find(({ name }) => name === "[[Scopes]]");
    const scopes = (list ? this.#properties(list.value?.objectId).result : []).flatMap(({ value }) =>
      value?.objectId && value.description !== "Global" ? value.objectId : [],
    );
    return (path) => {
      const [name, ...members] = path.split(".");
      for (const scope of scopes) {
        const variable = this.#variables(scope).get(name!);
        if (!variable) continue;
        if (!variable.objectId) return undefined;
        this.#ask("callFunctionOn", {
          objectId: variable.objectId,
          functionDeclaration: `function () { ${slot} = this; }`,
        });
        return members.reduce(
          (holder, key) => (isObject(holder) ? memberOf(holder, key) : undefined),
          slots[Symbol.for(SLOT)],
        );
      }
      return undefined;
    };
  }

  close(): void {
    this.#session.disconnect();
  }

  readonly #known = new Map<string, Map<string, Runtime.RemoteObject | undefined>>();

  #variables(scope: string): Map<string, Runtime.RemoteObject | undefined> {
    if (!this.#known.has(scope))
      this.#known.set(scope, new Map(this.#properties(scope).result.map(({ name, value }) => [name, value])));
    return this.#known.get(scope)!;
  }

  #properties(objectId: string | undefined): Runtime.GetPropertiesReturnType {
    return this.#ask("getProperties", { objectId, ownProperties: true });
  }

  // Within one thread the answer comes at once.
  #ask<Answer>(method: string, parameters: object): Answer {
    let answer: unknown;
    this.#session.post(`Runtime.${method}`, parameters, (error, result) => (answer = error ?? result));
    if (answer instanceof Error) throw answer;
    return answer as Answer;
  }
}
