import { GeneratedCode } from "../../common/generated-code.js";
import type { SendSettings } from "../work/envelope.js";
import type { Route } from "./route.js";

/** Sends a message by its route's entry; `undefined` if it has none. */
type Send = (message: object, settings: SendSettings) => Promise<unknown> | undefined;

/** A route counts as busy after so many sends, and so many routes can. */
const BUSY_AFTER = 1000;
const MOST_BUSY = 16;

/** Finds the entries of one kind of message. A few comparisons are quicker than a `Map`, so the busy routes come first. */
export class EntryFinder {
  send: Send;
  readonly #busy: Route[] = [];
  readonly #prototypes: unknown[] = [];

  constructor(
    private readonly routes: ReadonlyMap<unknown, Route>,
    private readonly compile: boolean,
  ) {
    this.send = (message, settings) => {
      const prototype: unknown = Object.getPrototypeOf(message);
      const prototypes = this.#prototypes;
      for (let index = 0; index < prototypes.length; index++)
        if (prototypes[index] === prototype) return this.#busy[index]!.entry?.(message, settings);
      return this.#lookUp(prototype, message, settings);
    };
  }

  readonly #lookUp = (prototype: unknown, message: object, settings: SendSettings): ReturnType<Send> => {
    const route = this.routes.get(prototype);
    if (route?.entry === undefined) return undefined;
    if (this.#busy.length < MOST_BUSY && ++route.lookUps === BUSY_AFTER) this.#addBusy(route, prototype);
    return route.entry(message, settings);
  };

  /** When compiled, each has a call site of its own. */
  #addBusy(route: Route, prototype: unknown): void {
    this.#busy.push(route);
    this.#prototypes.push(prototype);
    if (!this.compile) return;
    const code = new GeneratedCode();
    const cases = this.#busy.map(
      (it, index) => `if(p===${code.refer(this.#prototypes[index])})return ${code.refer(it)}.entry?.(m,s);`,
    );
    const source = `function(m,s){const p=Object.getPrototypeOf(m);${cases.join("")}return ${code.refer(this.#lookUp)}(p,m,s)}`;
    this.send = code.build<Send>(source) ?? this.send;
  }
}
