import type { ErrorRequestHandler, Request, RequestHandler } from "express";
import type { Container, Scope } from "../index.js";
import { badRequestBody } from "./bad-request.js";
import { type OpenScope, type RequestScopeOptions, openThen, scopeOpener } from "./request-scope.js";
import { untilResponseEnds } from "./response-end.js";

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
  return (request, response, next) => {
    const proceed = (opened: OpenScope): void => {
      request.scope = untilResponseEnds(opened, request, response);
      opened.enter(next);
    };
    openThen(() => open(request), proceed, next);
  };
}

/**
 * An error handler that answers a `ValidationError` with a 400 and its issues, and passes any other error on.
 * @example app.use(badRequests());
 */
export function badRequests(): ErrorRequestHandler {
  return (error, _, response, next) => {
    const body = badRequestBody(error);
    if (body && !response.headersSent) response.status(400).json(body);
    else next(error);
  };
}
