import type { Socket } from "node:net";
import { demandFunction, demandOptions } from "../common/arguments.js";
import { after } from "../common/in-turn.js";
import { remembered } from "../common/lists.js";
import { type AnyRegistration, type Container, Inbox, type Scope } from "../index.js";
import type { IncomingMessage, ServerResponse } from "./node-types.js";

type Supplies = AnyRegistration | readonly AnyRegistration[];

/** What `requestScope(container, ...)` takes. */
export interface RequestScopeOptions<Request> {
  /** Returns the `instance(...)` registrations for one request's scope. */
  readonly supply?: ((request: Request) => Supplies | PromiseLike<Supplies>) | undefined;
  /** Gets a failure that comes too late for the response, as when releasing fails. By default it is logged. */
  readonly onError?: ((error: unknown, request: Request) => void) | undefined;
}

/** A request's scope, and the function that ends it. Only the first call of `end` counts. */
export interface OpenScope {
  readonly scope: Scope;
  readonly end: () => void;
  /** Runs the rest of the request, where `ambient()` can find its scope. */
  readonly enter: <Result>(work: () => Result) => Result;
}

/** Makes the function that opens the scope of each request. */
export function scopeOpener<Request>(
  container: Container,
  options: RequestScopeOptions<Request>,
): (request: Request) => OpenScope | Promise<OpenScope> {
  demandFunction("The container's createScope", (container as Partial<Container> | undefined)?.createScope);
  demandOptions("requestScope()", options, ["supply", "onError"]);
  const { supply = (): Supplies => [], onError = logError } = options;
  demandFunction("supply", supply);
  let inbox: Inbox | undefined;
  return (request) =>
    after(supply(request), (supplies: Supplies) => {
      const scope = container.createScope(...[supplies].flat());
      inbox ??= container.has(Inbox) ? container.resolve(Inbox) : undefined;
      const enter: OpenScope["enter"] = (work) => (inbox ? inbox.inRequest(scope, work) : work());
      return {
        scope,
        enter,
        end: () => void scope.dispose().catch((error: unknown) => onError(error, request)),
      };
    });
}

/** Where an error goes when there is no `onError`. */
export function logError(error: unknown): void {
  console.error("wirebus: a request failed:", error);
}

const waitingOn = new WeakMap<Socket, Set<() => void>>();

/** Ends a scope when its response is over or its client has gone, and returns it. */
export function untilResponseEnds(
  { scope, end }: OpenScope,
  request: IncomingMessage,
  response: ServerResponse,
): Scope {
  const { socket } = request;
  if (response.writableFinished || response.destroyed || socket.destroyed) {
    end();
    return scope;
  }
  // A pipelined response that is still waiting its turn hears nothing when the connection closes.
  const endings = remembered(waitingOn, socket, () => {
    const all = new Set<() => void>();
    socket.once("close", () => all.forEach((each) => each()));
    return all;
  });
  const finish = (): void => void (endings.delete(finish) && end());
  endings.add(finish);
  response.once("finish", finish).once("close", finish);
  return scope;
}
