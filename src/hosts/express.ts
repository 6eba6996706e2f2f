import type { Request, RequestHandler } from "express";
import { after, contained } from "../common/in-turn.js";
import type { Container, Scope } from "../index.js";
import { type RequestScopeOptions, scopeOpener, untilResponseEnds } from "./request-scope.js";

export type { RequestScopeOptions };

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express is extended through this namespace.
  namespace Express {
    interface Request {
      /** This request's scope, from `requestScope`. */
      scope: Scope;
    }
  }
}

/**
 * Express middleware that gives each request a scope, as `req.scope`.
 * @example app.use(requestScope(container, { supply: (req) => [instance(Tenant, req.hostname)] }));
 */
export function requestScope(
  container: Container,
  options: RequestScopeOptions<Request> = {},
): RequestHandler {
  const open = scopeOpener(container, options);
  // Express 4 does not catch a rejected promise, and takes a reason that is not truthy for success.
  return (request, response, next) =>
    void contained(
      () =>
        after(open(request), (opened) => {
          request.scope = untilResponseEnds(opened, request, response);
          opened.enter(next);
        }),
      (error) => next(error || new Error("supply failed, and gave no reason.")),
    );
}
