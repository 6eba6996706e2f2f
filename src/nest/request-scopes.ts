import { AsyncLocalStorage } from "node:async_hooks";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { AbstractHttpAdapter, ContextId, ContextIdFactory, ModuleRef } from "@nestjs/core";
import { after, contained } from "../common/in-turn.js";
import {
  type OpenScope,
  type RequestScopeOptions,
  scopeOpener,
  untilResponseEnds,
} from "../hosts/request-scope.js";
import { Bus, type Container, type Scope, UsageError, instance, supplied, token } from "../index.js";

type Next = (error?: unknown) => void;

/** Leads from a wirebus scope back to Nest's context for the same request. */
export const HostRequest = token<IncomingMessage>("the HTTP request");

/** Gives each HTTP request of a Nest application one scope. */
export class RequestScopes {
  readonly #visits = new WeakMap<object, { request: object; scope: Scope; context?: ContextId }>();
  readonly #buses = new AsyncLocalStorage<Bus | undefined>();
  readonly #open;
  #rootBus: Bus | undefined;

  constructor(
    private readonly container: Container,
    { supply, onError }: RequestScopeOptions<IncomingMessage>,
  ) {
    container.register(supplied(HostRequest));
    this.#open = scopeOpener<IncomingMessage>(container, {
      supply: (request) =>
        after(supply?.(request) ?? [], (given) => [instance(HostRequest, request), given].flat()),
      onError,
    });
  }

  /** The bus of the request that is running, or else the container's. */
  get bus(): Bus {
    return this.#buses.getStore() ?? (this.#rootBus ??= this.container.resolve(Bus));
  }

  /** Has each request pass through here before it reaches a route. */
  attachTo(adapter: AbstractHttpAdapter): void {
    if (adapter.getType() === "fastify") {
      // A hook, because middleware would see only the raw request, and Nest keeps its context on Fastify's.
      const hook = (request: { raw: IncomingMessage }, reply: { raw: ServerResponse }, next: Next): void =>
        this.#enter(request, request.raw, reply.raw, next);
      adapter
        .getInstance<{ addHook(name: string, listener: typeof hook): void }>()
        .addHook("onRequest", hook);
    } else {
      adapter.use((request: IncomingMessage, response: ServerResponse, next: Next) =>
        this.#enter(request, request, response, next),
      );
    }
  }

  /** Nest's context for a request. A route with nothing request-scoped has none, so one is made. */
  contextOf(raw: IncomingMessage, modules: ModuleRef, contexts: typeof ContextIdFactory): ContextId {
    const visit = this.#visits.get(raw)!;
    if (!visit.context) {
      visit.context = contexts.getByRequest(visit.request);
      modules.registerRequestByContextId(visit.request, visit.context);
    }
    return visit.context;
  }

  /** The scope for what Nest injects as `REQUEST`. */
  scopeOf(request: { raw?: object } | undefined): Scope {
    const scope = request && this.#visits.get(request.raw ?? request)?.scope;
    if (scope) return scope;
    throw new UsageError(
      "INVALID_ARGUMENT",
      "A scoped component was injected outside an HTTP request. Send a message instead.",
    );
  }

  #enter(request: object, raw: IncomingMessage, response: ServerResponse, next: Next): void {
    const proceed = (opened: OpenScope): void => {
      const bus = this.container.has(Bus) ? opened.scope.resolve(Bus) : undefined;
      this.#visits.set(raw, { request, scope: untilResponseEnds(opened, raw, response) });
      opened.enter(() => this.#buses.run(bus, next));
    };
    void contained(() => after(this.#open(raw), proceed), next);
  }
}
