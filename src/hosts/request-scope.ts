import { demandFunction, demandOptions } from "../common/arguments.js";
import { nextTurn } from "../common/event-loop.js";
import { after, contained, isThenable } from "../common/in-turn.js";
import { LONGEST_TIMEOUT } from "../common/timers.js";
import { type AnyRegistration, type Container, Inbox, type Scope } from "../index.js";

type Supplies = AnyRegistration | readonly AnyRegistration[];

/** What `requestScope(container, ...)` takes. */
export interface RequestScopeOptions<Request> {
  /** Returns the `instance(...)` registrations for one request's scope. */
  readonly supply?: ((request: Request) => Supplies | PromiseLike<Supplies>) | undefined;
  /** Gets a failure that comes too late for the response, as when releasing fails. By default it is logged. */
  readonly onError?: ((error: unknown, request: Request) => void) | undefined;
}

/** How long work may outlast its response in a container that has no `drainTimeout`. */
const PATIENCE = 30_000;

/** A request's scope. It is disposed once, when the response is over and the work that holds it has finished. */
export class OpenScope {
  #holds = 0;
  #stage: "responding" | "over" | "disposed" = "responding";
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly scope: Scope,
    private readonly inbox: Inbox | undefined,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Runs the rest of the request, where `ambient()` can find its scope. */
  enter<Result>(work: () => Result): Result {
    return this.inbox ? this.inbox.inRequest(this.scope, work) : work();
  }

  /** Keeps the scope until the returned function is called. */
  hold(): () => void {
    let isHeld = true;
    this.#holds++;
    return () => {
      if (isHeld) this.#holds--;
      isHeld = false;
      this.#disposeIfUnused();
    };
  }

  /** Keeps the scope until `result` has settled, and returns it. */
  holdFor<Result>(result: Result): Result {
    if (!isThenable(result)) return result;
    // Some thenables do their work again for each `then`.
    return Promise.resolve(result).finally(this.hold()) as Result;
  }

  /** The response has ended, or its client has gone. */
  readonly end = (): void => {
    if (this.#stage !== "responding") return;
    this.#stage = "over";
    this.#disposeIfUnused();
  };

  #disposeIfUnused(): void {
    if (this.#stage !== "over") return;
    // The turn lets a framework go from one of its steps to the next.
    void nextTurn().then(() => {
      if (this.#holds === 0) return this.#dispose();
      const patience = Math.min(this.inbox?.drainTimeout ?? PATIENCE, LONGEST_TIMEOUT);
      if (this.#stage === "over") this.#timer ??= setTimeout(() => this.#dispose(), patience).unref();
    });
  }

  #dispose(): void {
    if (this.#stage === "disposed") return;
    this.#stage = "disposed";
    clearTimeout(this.#timer);
    this.scope.dispose().catch(this.onError);
  }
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
  demandFunction("onError", onError);
  let inbox: Inbox | undefined;
  return (request) =>
    after(supply(request), (supplies: Supplies) => {
      inbox ??= container.has(Inbox) ? container.resolve(Inbox) : undefined;
      const scope = container.createScope(...[supplies].flat());
      return new OpenScope(scope, inbox, (error) => report(onError, error, request));
    });
}

/** Opens a scope for a framework that goes on by callback. Such a one takes a reason that is not truthy for success. */
export function openThen(
  open: () => OpenScope | Promise<OpenScope>,
  proceed: (opened: OpenScope) => void,
  fail: (error: Error) => void,
): void {
  void contained(
    () => after(open(), proceed),
    (error) => fail((error || new Error("supply failed, and gave no reason.")) as Error),
  );
}

/** Calls the user's `onError`. If that fails too, both are logged. */
export function report<Request>(
  onError: ((error: unknown, request: Request) => unknown) | undefined,
  error: unknown,
  request: Request,
): void {
  void contained(
    () => (onError ?? logError)(error, request),
    (fault) => [error, fault].forEach((it) => logError(it)),
  );
}

function logError(error: unknown): void {
  console.error("wirebus: a request failed:", error);
}
