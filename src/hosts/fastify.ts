import type { FastifyPluginCallback, FastifyReply, FastifyRequest } from "fastify";
import type { Container, Scope } from "../index.js";
import { badRequestBody } from "./bad-request.js";
import { holdDuringSteps } from "./fastify-steps.js";
import { type OpenScope, type RequestScopeOptions, openThen, scopeOpener } from "./request-scope.js";
import { untilResponseEnds } from "./response-end.js";

export type { RequestScopeOptions };

declare module "fastify" {
  interface FastifyRequest {
    /** This request's scope, from `requestScope`. */
    scope: Scope;
  }
}

/**
 * A Fastify plugin that gives each request a scope, as `request.scope`. `supply` runs before the body is parsed.
 * @example await app.register(requestScope(container));
 */
export function requestScope(
  container: Container,
  options: RequestScopeOptions<FastifyRequest> = {},
): FastifyPluginCallback {
  const open = scopeOpener(container, options);
  const plugin: FastifyPluginCallback = (app, _, done) => {
    if (!app.hasRequestDecorator("scope")) app.decorateRequest("scope");
    app.addHook("onRequest", (request, reply, next) => {
      const proceed = (opened: OpenScope): void => {
        request.scope = untilResponseEnds(opened, request.raw, reply.raw);
        holdDuringSteps(request, opened);
        opened.enter(next);
      };
      openThen(() => open(request), proceed, next);
    });
    done();
  };
  // Without this, the hook would apply only to routes inside the plugin.
  return Object.assign(plugin, { [Symbol.for("skip-override")]: true });
}

/**
 * An error handler that answers a `ValidationError` with a 400 and its issues, and passes any other error on.
 * @example app.setErrorHandler(badRequests());
 */
export function badRequests(): (error: unknown, request: FastifyRequest, reply: FastifyReply) => void {
  return (error, _, reply) => {
    const body = badRequestBody(error);
    if (!body) throw error;
    void reply.status(400).send(body);
  };
}
