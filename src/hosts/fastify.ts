import type { FastifyPluginCallback, FastifyRequest } from "fastify";
import { after, contained } from "../common/in-turn.js";
import type { Container, Scope } from "../index.js";
import { type OpenScope, type RequestScopeOptions, scopeOpener, untilResponseEnds } from "./request-scope.js";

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
        opened.enter(next);
      };
      void contained(
        () => after(open(request), proceed),
        (error) => next((error ?? new Error("supply failed, and gave no reason.")) as Error),
      );
    });
    done();
  };
  // Without this, the hook would apply only to routes inside the plugin.
  return Object.assign(plugin, { [Symbol.for("skip-override")]: true });
}
