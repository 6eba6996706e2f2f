import { isThenable, runSteps } from "../../common/in-turn.js";
import { didYouMean, nameOf } from "../../common/names.js";
import { takesAtMost } from "../../common/parameters.js";
import {
  type Component,
  type Container,
  type Plan,
  type Problem,
  WiringError,
} from "../../container/index.js";
import { type Rule, warnOfDropped } from "../subscriptions/rule.js";
import { Context } from "../work/context.js";
import type { Envelope } from "../work/envelope.js";
import type { Recipient, ScopeUser } from "../work/parts.js";
import { runLeased } from "../work/scopes.js";
import type { Run, Work } from "../work/work.js";
import { type Caller, type Methods, functionCaller, keyed, methodCaller } from "./calling.js";

/** One rule with the component, or the function, that carries it out. */
export class Handler implements Recipient, ScopeUser {
  /** False once a function has unsubscribed. */
  active = true;
  /** How many deliveries came too late for that. */
  missed = 0;
  /** Set once the wiring has changed. It finds the handler that stands in this one's place, if any does. */
  successor: (() => Handler | undefined) | undefined = undefined;
  readonly label: string;
  readonly queue: string | undefined;
  /** How to get the component; absent for a function. */
  readonly plan: Plan | undefined;
  #problems: Problem[] | undefined;
  #scoped: Set<Component> | undefined;

  constructor(
    private readonly container: Container,
    private readonly queues: ReadonlyMap<string, unknown>,
    readonly rule: Rule,
    /** Orders handlers as they were registered. */
    readonly sequence: readonly [component: number, later: number],
    readonly component?: Component,
  ) {
    const { callback, method, wire } = rule;
    this.queue = rule.queue?.name;
    this.plan = callback ? undefined : container.plan(wire?.listener ?? component!);
    this.label = callback
      ? (component?.label ?? nameOf(callback))
      : (wire ? nameOf(wire.listener) : component!.label) +
        (method === undefined ? "" : `.${String(method)}`);
  }

  /** The object whose method can be called with no more ado. */
  get target(): Methods | undefined {
    const target = this.problems.length === 0 ? (this.plan?.ready?.value as Methods | undefined) : undefined;
    return typeof target?.[this.rule.method!] === "function" ? target : undefined;
  }

  /** A function's dependencies, when they are the same for every delivery. */
  get fixedDependencies(): object | undefined {
    const { withDependencies } = this.rule;
    const values = withDependencies && this.problems.length === 0 ? this.plan!.fixedArguments : undefined;
    return values && keyed(withDependencies!.keys, values);
  }

  get scoped(): ReadonlySet<Component> {
    return (this.#scoped ??= new Set(this.plan?.closure().filter(({ lifestyle }) => lifestyle === "scoped")));
  }

  /** What is wrong with this rule itself. Its component's dependencies are the container's concern. */
  get problems(): Problem[] {
    return (this.#problems ??= this.#findProblems());
  }

  /** Whether it takes this message. The answer is a promise only if a filter's is. */
  accepts({ message, settings }: Envelope): boolean | Promise<boolean> {
    const { from, filters = [] } = this.rule;
    if (from && !from.some((publisher) => settings.source?.services.includes(publisher))) return false;
    for (let index = 0; index < filters.length; index++) {
      const answer = filters[index]!(message);
      if (isThenable(answer)) return runSteps(allAccept(answer, filters.slice(index + 1), message));
      if (!answer) return false;
    }
    return true;
  }

  /** Resolves the component for `work` and calls its method. */
  invoke(work: Work, ...args: unknown[]): unknown {
    const successor = this.successor?.();
    if (successor) return successor.invoke(work, ...args);
    const { plan, problems } = this;
    const { callback } = this.rule;
    if (!plan) return this.active ? callback!(...args) : undefined;
    if (problems.length > 0) throw new WiringError(problems);
    const proceed = (): unknown => {
      const { ready } = plan;
      if (ready) return this.#callOn(ready.value, args);
      return runLeased(work, this, (instance) => this.#callOn(instance, args));
    };
    return plan.whenStarted()?.then(proceed) ?? proceed();
  }

  /**
   * How to call it with a message and its context.
   * When `settled`, start-up is over and its route is rebuilt on any change, so those checks can be left out.
   */
  runner(settled: boolean, compile: boolean): Run {
    const { plan, target } = this;
    const { callback, method, withDependencies } = this.rule;
    const general: Run = (work) => this.invoke(work, work.envelope.message, new Context(work));
    if (callback)
      return (work) =>
        this.active ? callback(work.envelope.message, new Context(work)) : void this.missed++;
    if (!settled || this.problems.length > 0 || (!target && plan!.component?.lifestyle === "singleton"))
      return general;

    const dependencies = this.fixedDependencies;
    if (dependencies) {
      const { call } = withDependencies!;
      return (work) =>
        this.successor === undefined
          ? call(work.envelope.message, dependencies, new Context(work))
          : general(work);
    }
    const missing: Caller = (instance) => this.#callOn(instance, []);
    const callOn = withDependencies
      ? functionCaller(withDependencies, compile)
      : methodCaller(method!, missing, compile);
    if (target) return (work) => (this.successor === undefined ? callOn(target, work) : general(work));
    return (work) => (this.successor === undefined ? runLeased(work, this, callOn) : general(work));
  }

  /** The same for a middleware, which also gets `next`. */
  wrapper(settled: boolean): (work: Work, next: unknown) => unknown {
    const { plan, target } = this;
    const general = (work: Work, next: unknown): unknown =>
      this.invoke(work, work.envelope.message, next, new Context(work));
    if (!settled || this.problems.length > 0 || (!target && plan!.component?.lifestyle === "singleton"))
      return general;
    const missing: Caller = (instance) => this.#callOn(instance, []);
    const callOn = methodCaller(this.rule.method!, missing, this.container.compile, true);
    return (work, next) => {
      if (this.successor !== undefined) return general(work, next);
      return target
        ? callOn(target, work, next)
        : runLeased(work, this, (instance) => callOn(instance, work, next));
    };
  }

  /** How to call it with no node and no context, if it needs nothing made and has no parameter for a context. */
  get direct(): Direct | undefined {
    const { target, fixedDependencies: dependencies } = this;
    const { callback, method, withDependencies } = this.rule;
    const call = dependencies ? withDependencies!.call : (callback ?? target?.[method!]);
    return takesAtMost(dependencies ? 2 : 1, call)
      ? { handler: this, target, method: method!, call: call!, dependencies }
      : undefined;
  }

  #callOn(instance: unknown, args: unknown[]): unknown {
    const { withDependencies } = this.rule;
    if (withDependencies)
      return withDependencies.call(
        args[0],
        keyed(withDependencies.keys, (instance as { values: unknown[] }).values),
        args[1],
      );
    const method = (instance as Methods | undefined)?.[this.rule.method!];
    if (typeof method === "function") return method.apply(instance, args);
    const message = `${this.plan!.component?.label ?? this.label} has no method "${String(this.rule.method)}".`;
    if (this.rule.inherited && this.rule.role === "subscriber")
      return warnOfDropped(this.component!, this.rule);
    throw new WiringError([
      this.#problem("MISSING_METHOD", message, "Add the method, or name one that exists."),
    ]);
  }

  #findProblems(): Problem[] {
    const { method, queue, from = [], wire } = this.rule;
    const problems = (method === undefined ? undefined : this.plan?.component?.checkMethod(method)) ?? [];
    if (queue && !this.queues.has(queue.name)) {
      const message = `There is no queue "${queue.name}".${didYouMean(queue.name, this.queues.keys())}`;
      problems.push(this.#problem("MISSING_QUEUE", message, "Declare it in messaging({ queues })."));
    }
    for (const service of wire ? [wire.listener] : from) {
      if (this.container.has(service)) continue;
      const message = `${nameOf(service)} is not registered.`;
      problems.push(this.#problem("MISSING_SERVICE", message, "Register it, or name one that is."));
    }
    return problems;
  }

  #problem(code: string, message: string, advice: string): Problem {
    return { code, message, chain: [this.label], advice, component: this.component?.id };
  }
}

function* allAccept(
  first: unknown,
  rest: NonNullable<Rule["filters"]>,
  message: object,
): Generator<unknown, boolean> {
  if (!(yield first)) return false;
  for (const filter of rest) if (!(yield filter(message))) return false;
  return true;
}

/** One handler's place in a route, with all that surrounds it worked out. */
export interface Step {
  readonly handler: Handler;
  /** The whole delivery: its queue or its attempts, or else just `attempt`. */
  readonly run: Run;
  /** One attempt: the middleware and the handler. */
  readonly attempt: Run;
  /** Whether the handler must be asked if it accepts each message. */
  readonly conditional: boolean;
  /** Shared by the subscriptions of one method, of which only one may run. */
  readonly twins: readonly Handler[] | undefined;
  /** Whether `run` does nothing but call the handler. */
  readonly bare: boolean;
  /** Set when even its node can be left out. */
  readonly direct: Direct | undefined;
}

/** A function, or a singleton's method, that takes no context. It holds while `target` still has that method. */
export interface Direct {
  readonly handler: Handler;
  readonly target: Methods | undefined;
  readonly method: string | symbol;
  readonly call: (message: object, dependencies?: object) => unknown;
  readonly dependencies: object | undefined;
}

/** Whether it can still be called directly. */
export function stillHolds({ handler, target, method, call }: Direct): boolean {
  if (!handler.active || handler.successor !== undefined) return false;
  // A name in the source is looked up faster than one in a variable.
  return target === undefined || (method === "handle" ? target.handle : target[method]) === call;
}
