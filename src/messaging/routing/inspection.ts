import { append } from "../../common/lists.js";
import { definedAs } from "../../common/message-kind.js";
import { nameOf } from "../../common/names.js";
import { TRAFFIC, type Traffic } from "../../common/traffic.js";
import type { Class, Component, Description, Problem, RouteDescription } from "../../container/index.js";
import type { Handler } from "../stages/handler.js";
import type { RouteTable } from "./route-table.js";

/** A message's way through one component. `made` means that an instance was seen to have an `emits` field. */
interface Flow {
  readonly component: Component;
  readonly type: Class;
  readonly how: Traffic["how"] | "made";
}

/** What is wrong with the subscriptions of a container. */
export function routingProblems(routes: RouteTable, components: readonly Component[]): Problem[] {
  const requests = new Set(
    routes.registered.flatMap(({ rule }) => (rule.role === "handler" ? [rule.type] : [])),
  );
  const clashes = [...requests].flatMap((type) => routes.routeOf(type).handlers.clash ?? []);
  const distinct = new Map(clashes.map((clash) => [`${clash.component!} ${clash.message}`, clash]));
  const unanswered = flowsOf(components).filter(
    ({ how, type }) => how === "declared" && routes.routeOf(type).kind !== "event" && isUnheard(routes, type),
  );
  return [
    ...routes.registered.flatMap((handler) => handler.problems),
    ...distinct.values(),
    ...unanswered.map(missingHandler),
  ];
}

/** Adds the routes, and warnings about messages that nobody hears. */
export function describeRoutes(
  routes: RouteTable,
  components: readonly Component[],
  emittedBy: (component: Component) => Iterable<Class>,
  description: Description,
): void {
  const made = components.flatMap((component) =>
    [...emittedBy(component)].map((type): Flow => ({ component, type, how: "made" })),
  );
  const flows = [...flowsOf(components), ...made];
  const listeners = flows.filter(({ how }) => how === "listens");
  const listenersOf = (type: Class): Component[] => [
    ...new Set(
      listeners.flatMap((it) => (it.type === type || type.prototype instanceof it.type ? it.component : [])),
    ),
  ];
  // Any class can be an event, so one that only seems to be sent must have something to show for it.
  const isMessage = ({ type, how }: Flow): boolean => {
    const { kind, handlers } = routes.routeOf(type);
    const isWanted =
      handlers.recipients.some(({ rule }) => rule.type !== Object) ||
      handlers.transports.length + listenersOf(type).length > 0;
    return how !== "seems" || kind !== "event" || isWanted || definedAs(type) !== undefined;
  };
  const sent = [...routes.byKind.event.values()].filter(({ wasUsed }) => wasUsed).map(({ type }) => type);
  const senders = new Map<Class, Flow[]>();
  for (const flow of flows) if (flow.how !== "listens" && isMessage(flow)) append(senders, flow.type, flow);
  const handlers = [...routes.registered, ...routes.functions];
  const received = handlers.flatMap(({ rule }) =>
    rule.role === "subscriber" || rule.role === "handler" ? rule.type : [],
  );

  for (const type of new Set([...received, ...listeners.map((it) => it.type), ...senders.keys(), ...sent])) {
    const {
      kind,
      handlers: { recipients, middleware },
    } = routes.routeOf(type);
    const [from = [], sagas] = [senders.get(type), listenersOf(type)];
    description.routes.push({
      message: nameOf(type),
      kind,
      publishers: [...new Set(from.map(({ component }) => component.id))],
      middleware: middleware.map(({ label }) => label),
      handlers: [
        ...recipients.map(describeHandler),
        ...sagas.map(({ label, id }) => ({ label, component: id })),
      ],
    });
    if (!isUnheard(routes, type) || sagas.length > 0) continue;
    if (kind === "event") description.warnings.push(noSubscriber(type, from[0]));
    else description.warnings.push(...from.filter(({ how }) => how !== "declared").map(missingHandler));
  }
  for (const handler of handlers) {
    const { wire } = handler.rule;
    if (!wire) continue;
    const publishers = [handler.component!.id];
    description.routes.push({
      message: wire.event,
      kind: "event",
      publishers,
      middleware: [],
      handlers: [describeHandler(handler)],
    });
  }
  // These only carry a function; the routes show them.
  const carriers = new Set(handlers.map(({ rule, component }) => rule.callback && component?.id));
  description.components = description.components.filter(({ id }) => !carriers.has(id));
  description.warnings = description.warnings.filter(
    ({ code, component }) => code !== "IGNORED_OPTION" || !carriers.has(component),
  );
}

function flowsOf(components: readonly Component[]): Flow[] {
  return components.flatMap((component) =>
    component.annotations<Traffic>(TRAFFIC).map((it) => ({ ...it, component })),
  );
}

function isUnheard(routes: RouteTable, type: Class): boolean {
  const { recipients, transports } = routes.routeOf(type).handlers;
  return recipients.length + transports.length === 0;
}

function missingHandler({ component, type }: Flow): Problem {
  const name = nameOf(type);
  return {
    code: "MISSING_HANDLER",
    message: `${component.label} sends ${name}, and nothing handles it.`,
    chain: [component.label, name],
    advice: "Register a handler for it, or list it in a transport.",
    component: component.id,
  };
}

function noSubscriber(type: Class, sender: Flow | undefined): Problem {
  const name = nameOf(type);
  const isNamed = sender !== undefined && sender.how !== "made";
  const subject = isNamed
    ? `${sender.component.label} ${sender.how === "emits" ? "emits" : "sends"} ${name}`
    : `${name} is emitted`;
  return {
    code: "NO_SUBSCRIBER",
    message: `${subject}, and nothing subscribes to it.`,
    chain: isNamed ? [sender.component.label, name] : [name],
    advice: "Subscribe to it, unless nobody needs it.",
    component: sender?.component.id,
  };
}

function describeHandler({ label, plan, rule }: Handler): RouteDescription["handlers"][number] {
  return {
    label,
    ...(plan?.component && { component: plan.component.id }),
    ...(rule.queue && { queue: rule.queue.name }),
  };
}
