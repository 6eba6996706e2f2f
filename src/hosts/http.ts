import { demandFunction } from "../common/arguments.js";
import { after, contained } from "../common/in-turn.js";
import type { Container, Scope } from "../index.js";
import type { IncomingMessage, RequestListener, ServerResponse } from "./node-types.js";
import { type RequestScopeOptions, logError, scopeOpener, untilResponseEnds } from "./request-scope.js";

export type { RequestScopeOptions };

/**
 * Wraps a `node:http` listener so that each request has a scope.
 * If the listener fails, the error goes to `onError` and the client gets a 500.
 * @example createServer(withRequestScope(container, (request, response, scope) => scope.resolve(Api).serve(request, response)))
 */
export function withRequestScope(
  container: Container,
  listener: (request: IncomingMessage, response: ServerResponse, scope: Scope) => unknown,
  options: RequestScopeOptions<IncomingMessage> = {},
): RequestListener {
  demandFunction("A request listener", listener);
  const open = scopeOpener(container, options);
  return (request, response) =>
    void contained(
      () =>
        after(open(request), (opened) =>
          opened.enter(() => listener(request, response, untilResponseEnds(opened, request, response))),
        ),
      (error) => {
        if (!response.headersSent) response.writeHead(500).end();
        else if (!response.writableEnded) response.destroy();
        (options.onError ?? logError)(error, request);
      },
    );
}
