import { remembered } from "../../common/lists.js";
import { nameOf } from "../../common/names.js";
import type { Component, Problem } from "../../container/index.js";
import type { MessageKind } from "../messages/messages.js";
import type { Handler } from "../stages/handler.js";
import type { Rule } from "../subscriptions/rule.js";

/** Everything that applies to one class of message, each list in the order that it runs. */
export interface RouteHandlers {
  /** An event's subscribers; or a request's handlers, nearest class first, filtered before unfiltered. */
  readonly recipients: readonly Handler[];
  readonly middleware: readonly Handler[];
  readonly wrappers: readonly Handler[];
  readonly validators: readonly Handler[];
  readonly transports: readonly Handler[];
  /** Set when two handlers claim the same requests. */
  readonly clash: Problem | undefined;
}

/** Chooses and orders the handlers of a class. `levels` has those of the class and of each above it, nearest first. */
export function selectHandlers(kind: MessageKind, levels: readonly Handler[][]): RouteHandlers {
  const all = levels.flat();
  const playing = (role: Rule["role"], among = all): Handler[] =>
    among.filter(({ rule }) => rule.role === role).sort(inOrder);
  const recipients = kind === "event" ? playing("subscriber") : [];
  let clash: Problem | undefined;
  for (const level of kind === "event" ? [] : levels) {
    const handlers = playing("handler", level);
    const candidates = handlers.filter(({ rule }) => !rule.filters);
    const best = Math.max(...candidates.map(precedenceOf));
    const unfiltered = candidates.filter((handler) => precedenceOf(handler) === best);
    recipients.push(...handlers.filter(({ rule }) => rule.filters), ...unfiltered);
    clash = clashAmong(unfiltered);
    if (unfiltered.length > 0) break;
  }
  return {
    recipients,
    middleware: playing("middleware"),
    wrappers: playing("wrapper"),
    validators: playing("validator"),
    transports: playing("transport"),
    clash,
  };
}

/** Groups the subscriptions that name the same method of the same component. */
export function twinsAmong(handlers: readonly Handler[]): Map<Handler, Handler[]> {
  const groups = new Map<unknown, Map<unknown, Handler[]>>();
  const twins = new Map<Handler, Handler[]>();
  for (const handler of handlers) {
    if (!handler.component) continue;
    const methods = remembered(groups, handler.component, () => new Map());
    const group = remembered(methods, handler.rule.method, () => []);
    if (group.push(handler) > 1) twins.set(group[0]!, group).set(handler, group);
  }
  return twins;
}

/** Which of `current` stands in the place of `old`: the same subscription, or that of the component that replaced it. */
export function successorAmong(current: readonly Handler[], old: Handler): Handler | undefined {
  const { component, rule } = old;
  const alike = current.filter((it) => it.rule.role === rule.role);
  const own = alike.filter((it) => it.component === component);
  const heirs =
    own.length > 0
      ? own
      : alike.filter((it) => it.component && component && replaces(it.component, component));
  return (
    heirs.find((it) => (it.rule.inherited ?? it.rule) === (rule.inherited ?? rule)) ??
    heirs.find((it) => it.rule.method === rule.method) ??
    heirs[0]
  );
}

/** A function that came by `replace` stands in for a class too. What a replacement only took over gives way. */
function precedenceOf({ rule, component }: Handler): number {
  return rule.inherited ? 0 : rule.withDependencies && component!.isReplacement ? 2 : 1;
}

function replaces(heir: Component, old: Component): boolean {
  return heir.replaced.some((it) => it === old || replaces(it, old));
}

function inOrder(a: Handler, b: Handler): number {
  return (
    (a.rule.order ?? 0) - (b.rule.order ?? 0) ||
    a.sequence[0] - b.sequence[0] ||
    a.sequence[1] - b.sequence[1]
  );
}

function clashAmong(handlers: readonly Handler[]): Problem | undefined {
  if (handlers.length < 2) return undefined;
  const name = nameOf(handlers[0]!.rule.type);
  return {
    code: "DUPLICATE_HANDLER",
    message: `${name} has ${handlers.length} handlers: ${handlers.map(({ label }) => label).join(", ")}.`,
    chain: [name, handlers[1]!.label],
    advice: "Keep one, or give the others a where(...) filter.",
    component: handlers[1]!.component?.id,
  };
}
