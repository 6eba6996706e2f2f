import type { OpenScope } from "./request-scope.js";

type Step = (this: unknown, request: object, ...rest: unknown[]) => unknown;
/** Fastify's record of one route: its handler, and a list for each kind of hook. */
type Route = { handler?: Step } & Partial<Record<(typeof HOOKS)[number], Step[] | null>>;

const HOOKS = [
  "onRequest",
  "preParsing",
  "preValidation",
  "preHandler",
  "preSerialization",
  "onSend",
  "onError",
  "onResponse",
  "onTimeout",
  "onRequestAbort",
] as const;

const scopes = new WeakMap<object, OpenScope[]>();
const watchedRoutes = new WeakSet<Route>();
let routeKey: symbol | undefined;

/** Has each hook of a Fastify request, and its handler, hold the scope while it runs. */
export function holdDuringSteps(request: object, opened: OpenScope): void {
  scopes.set(request, [...(scopes.get(request) ?? []), opened]);
  // The onRoute hook misses the routes that were declared before the plugin loaded, which is most of them.
  routeKey ??= Object.getOwnPropertySymbols(request).find((key) => key.description === "fastify.context");
  const route = routeKey && (request as Record<symbol, Route | undefined>)[routeKey];
  if (!route || watchedRoutes.has(route)) return;
  watchedRoutes.add(route);
  route.handler &&= holding(route.handler);
  for (const name of HOOKS) {
    // Before the response, a hook that replies itself never calls back, so a callback is no sign of its end.
    const wrap = (hook: Step): Step =>
      name === "onResponse" && hook.length > 2 ? untilDone(hook) : holding(hook);
    route[name]?.forEach((hook, index, hooks) => (hooks[index] = wrap(hook)));
  }
}

function holding(step: Step): Step {
  return function (request, ...rest) {
    const result = step.call(this, request, ...rest);
    // A reply is a thenable too, and must stay itself.
    if (!(result instanceof Promise)) return result;
    return (scopes.get(request) ?? []).reduce((held, opened) => opened.holdFor(held), result);
  };
}

function untilDone(hook: Step): Step {
  return function (request, reply, done) {
    const releases = (scopes.get(request) ?? []).map((opened) => opened.hold());
    return hook.call(this, request, reply, (error: unknown) => {
      for (const release of releases) release();
      (done as (error: unknown) => void)(error);
    });
  };
}
