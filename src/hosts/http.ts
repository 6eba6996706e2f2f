import { demandFunction } from "../common/arguments.js";
import { after, contained } from "../common/in-turn.js";
import type { Container, Scope } from "../index.js";
import { badRequestBody } from "./bad-request.js";
import type { IncomingMessage, RequestListener, ServerResponse } from "./node-types.js";
import { type RequestScopeOptions, report, scopeOpener } from "./request-scope.js";
import { untilResponseEnds } from "./response-end.js";

export type { RequestScopeOptions };

/** What `withRequestScope` takes after the listener. */
export interface ListenerOptions extends RequestScopeOptions<IncomingMessage> {
  /** Answers a `ValidationError` with a 400 and its issues. */
  readonly badRequests?: boolean | undefined;
}

/**
 * Wraps a `node:http` or `node:http2` listener so that each request has a scope.
 * If the listener fails, the error goes to `onError` and the client gets a 500.
 * @example createServer(withRequestScope(container, (request, response, scope) => scope.resolve(Api).serve(request, response)))
 */
export function withRequestScope(
  container: Container,
  listener: (request: IncomingMessage, response: ServerResponse, scope: Scope) => unknown,
  { badRequests, ...options }: ListenerOptions = {},
): RequestListener {
  demandFunction("A request listener", listener);
  const open = scopeOpener(container, options);
  return (request, response) =>
    void contained(
      () =>
        after(open(request), (opened) => {
          const scope = untilResponseEnds(opened, request, response);
          return opened.holdFor(opened.enter(() => listener(request, response, scope)));
        }),
      (error) => {
        const body = badRequests && !response.headersSent ? badRequestBody(error) : undefined;
        // The connection may be past answering.
        void contained(
          () => answerFailure(response, body),
          () => response.destroy(),
        );
        if (!body) report(options.onError, error, request);
      },
    );
}

function answerFailure(response: ServerResponse, body: object | undefined): void {
  if (response.headersSent) return void (response.writableEnded || response.destroy());
  // They describe the answer that was never given.
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  if (response.req.httpVersionMajor < 2) response.statusMessage = "";
  const text = body ? JSON.stringify(body) : "";
  const type = body && { "content-type": "application/json" };
  response.writeHead(body ? 400 : 500, { ...type, "content-length": Buffer.byteLength(text) }).end(text);
}
