import type { IncomingMessage, ServerResponse } from "node:http";
import type { Context, ErrorHandler, MiddlewareHandler } from "hono";
import type { Container, Scope } from "../index.js";
import { badRequestBody } from "./bad-request.js";
import { type RequestScopeOptions, scopeOpener } from "./request-scope.js";
import { untilResponseEnds } from "./response-end.js";

export type { RequestScopeOptions };

declare module "hono" {
  interface ContextVariableMap {
    /** This request's scope, from `requestScope`. */
    scope: Scope;
  }
}

/**
 * Hono middleware that gives each request a scope, as `c.get("scope")`. `supply` is given the Hono context.
 * @example app.use(requestScope(container, { supply: (c) => [instance(Tenant, c.req.header("tenant") ?? "")] }));
 */
export function requestScope(
  container: Container,
  options: RequestScopeOptions<Context> = {},
): MiddlewareHandler {
  const open = scopeOpener(container, options);
  return async (context, next) => {
    const opened = await open(context);
    const { incoming, outgoing } = (context.env ?? {}) as {
      incoming?: IncomingMessage;
      outgoing?: ServerResponse;
    };
    context.set("scope", opened.scope);
    if (incoming?.socket && (outgoing ?? incoming.headers.upgrade)) {
      untilResponseEnds(opened, incoming, outgoing);
      return opened.holdFor(opened.enter(next));
    }
    // Away from Node's server, the body is the only sign that the response is over.
    let streaming = false;
    try {
      await opened.enter(next);
      const { body } = context.res;
      const { signal, method } = context.req.raw;
      if (!body || method === "HEAD" || signal.aborted) return;
      context.res = new Response(watched(body, opened.end), context.res);
      signal.addEventListener("abort", opened.end, { once: true });
      streaming = true;
    } finally {
      if (!streaming) opened.end();
    }
  };
}

/**
 * An error handler that answers a `ValidationError` with a 400 and its issues. Any other error goes to `otherwise`, or
 * else is answered as Hono would.
 * @example app.onError(badRequests());
 */
export function badRequests(otherwise: ErrorHandler = likeHono): ErrorHandler {
  return (error, context) => {
    const body = badRequestBody(error);
    return body ? context.json(body, 400) : otherwise(error, context);
  };
}

function likeHono(error: Error, context: Context): Response {
  const response = (error as { getResponse?(): Response }).getResponse?.();
  if (response) return context.newResponse(response.body, response);
  console.error(error);
  return context.text("Internal Server Error", 500);
}

function watched(body: ReadableStream<Uint8Array>, onEnd: () => void): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  reader.closed.then(onEnd, onEnd);
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
