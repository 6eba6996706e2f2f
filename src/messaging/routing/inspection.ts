import { nameOf } from "../../common/names.js";
import type { Class, Description, Problem, RouteDescription } from "../../container/index.js";
import type { Handler } from "../stages/handler.js";
import type { RouteTable } from "./route-table.js";

/** What is wrong with the subscriptions of a container. */
export function routingProblems(routes: RouteTable): Problem[] {
  const requests = new Set(
    routes.registered.flatMap(({ rule }) => (rule.role === "handler" ? [rule.type] : [])),
  );
  const clashes = [...requests].flatMap((type) => routes.routeOf(type).handlers.clash ?? []);
  const distinct = new Map(clashes.map((clash) => [`${clash.component!} ${clash.message}`, clash]));
  return [...routes.registered.flatMap((handler) => handler.problems), ...distinct.values()];
}

/** Adds the routes, and warnings about events that nobody hears. */
export function describeRoutes(
  routes: RouteTable,
  publishers: ReadonlyMap<Class, number[]>,
  description: Description,
): void {
  const handlers = [...routes.registered, ...routes.functions];
  const received = handlers.filter(({ rule }) => rule.role === "subscriber" || rule.role === "handler");

  for (const type of new Set([
    ...received.map(({ rule }) => rule.type),
    ...publishers.keys(),
    ...[...routes.byKind.event.values()].map(({ type }) => type),
  ])) {
    const route = routes.routeOf(type);
    const { recipients, middleware, transports } = route.handlers;
    const message = nameOf(type);
    const raisedBy = publishers.get(type) ?? [];
    description.routes.push({
      message,
      kind: route.kind,
      publishers: raisedBy,
      middleware: middleware.map(({ label }) => label),
      handlers: recipients.map(describeHandler),
    });
    if (recipients.length + transports.length > 0) continue;
    description.warnings.push({
      code: "NO_SUBSCRIBER",
      message: `${message} is emitted, and nothing subscribes to it.`,
      chain: [message],
      advice: `Add subscribesTo(${message}) to a component, unless nobody needs it.`,
      component: raisedBy[0],
    });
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
}

function describeHandler({ label, plan, rule }: Handler): RouteDescription["handlers"][number] {
  return {
    label,
    ...(plan?.component && { component: plan.component.id }),
    ...(rule.queue && { queue: rule.queue.name }),
  };
}
