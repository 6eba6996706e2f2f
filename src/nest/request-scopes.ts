import { AsyncLocalStorage } from "node:async_hooks";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { AbstractHttpAdapter, ContextId, ContextIdFactory, ModuleRef } from "@nestjs/core";
import { after } from "../common/in-turn.js";
import { holdDuringSteps } from "../hosts/fastify-steps.js";
import { type OpenScope, type RequestScopeOptions, openThen, scopeOpener } from "../hosts/request-scope.js";
import { untilResponseEnds } from "../hosts/response-end.js";
import { Bus, type Container, type Scope, UsageError, instance, token } from "../index.js";

type Next = (error?: unknown) => void;

/** What Nest injects as `REQUEST`: Node's request, Fastify's around it, or a GraphQL context around either. */
interface NestRequest {
  readonly raw?: object;
  readonly req?: NestRequest;
  readonly request?: NestRequest;
  readonly reply?: NestRequest;
}

interface Visit {
  /** What Nest keeps its context on. */
  request: object;
  readonly opened: OpenScope;
  readonly bus: Bus | undefined;
  context?: ContextId;
}

/** Leads from a wirebus scope back to Nest's context for the same request. */
export const HostRequest = token<IncomingMessage>("the HTTP request");

/** Gives each HTTP request of a Nest application one scope. */
export class RequestScopes {
  readonly #visits = new WeakMap<object, Visit>();
  readonly #running = new AsyncLocalStorage<Visit>();
  readonly #open;
  #rootBus: Bus | undefined;

  constructor(
    private readonly container: Container,
    { supply, onError }: RequestScopeOptions<IncomingMessage>,
  ) {
    this.#open = scopeOpener<IncomingMessage>(container, {
      supply: (request) =>
        after(supply?.(request) ?? [], (given) => [instance(HostRequest, request), given].flat()),
      onError,
    });
  }

  /** The bus of the request that is running, or else the container's. */
  get bus(): Bus {
    return this.#running.getStore()?.bus ?? (this.#rootBus ??= this.container.resolve(Bus));
  }

  /** The scope of the request that is running. */
  get current(): Scope | undefined {
    const scope = this.#running.getStore()?.opened.scope;
    return scope?.ended ? undefined : scope;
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
      visit.context = contexts.getByRequest(visit.request, ["raw", "req"]);
      modules.registerRequestByContextId(visit.request, visit.context);
    }
    return visit.context;
  }

  find(request: NestRequest | undefined): OpenScope | undefined {
    return this.#visitOf(request)?.opened;
  }

  /** The scope for what Nest injects as `REQUEST`. */
  scopeOf(request: NestRequest | undefined): Scope {
    const visit = this.#visitOf(request);
    if (!visit) {
      const reason = "A scoped component was injected outside an HTTP request.";
      throw new UsageError("INVALID_ARGUMENT", `${reason} Send a message instead.`);
    }
    visit.request = request!;
    return visit.opened.scope;
  }

  #visitOf(request: NestRequest | undefined): Visit | undefined {
    const holders = [request, request?.req, request?.request, request?.reply?.request];
    return holders.map((it) => it && this.#visits.get(it.raw ?? it)).find(Boolean);
  }

  #enter(request: object, raw: IncomingMessage, response: ServerResponse, next: Next): void {
    const proceed = (opened: OpenScope): void => {
      const scope = untilResponseEnds(opened, raw, response);
      const visit = { request, opened, bus: this.container.has(Bus) ? scope.resolve(Bus) : undefined };
      this.#visits.set(raw, visit);
      if (request !== raw) holdDuringSteps(request, opened);
      opened.enter(() => this.#running.run(visit, next));
    };
    openThen(() => this.#open(raw), proceed, next);
  }
}
