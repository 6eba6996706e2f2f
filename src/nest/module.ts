import type {
  DynamicModule,
  InjectionToken,
  ModuleMetadata,
  Provider,
  Scope as NestScope,
} from "@nestjs/common" with { "resolution-mode": "import" };
import type * as NestCore from "@nestjs/core";
import { demandOptions } from "../common/arguments.js";
import { LONGEST_TIMEOUT } from "../common/timers.js";
import type { IncomingMessage } from "../hosts/node-types.js";
import type { RequestScopeOptions } from "../hosts/request-scope.js";
import { Bus, type Container, Inbox, type Key, UsageError, asyncFactory, factory } from "../index.js";
import { RequestBus } from "./request-bus.js";
import { HostRequest, RequestScopes } from "./request-scopes.js";

type Core = typeof NestCore;
/** A provider that can be written once Nest has been loaded. */
interface Deferred {
  readonly provide: InjectionToken;
  readonly provider: (core: Core) => Provider;
}

// The values of Nest's enum, which cannot be imported here.
// eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment
const SCOPES = { singleton: 0, transient: 1, request: 2 } as Record<
  "singleton" | "transient" | "request",
  NestScope
>;

/** A Nest provider that components may depend on. Nest makes and disposes it. */
export interface NestImport {
  /** The key that components use. */
  readonly service: Key;
  /** Its token in Nest, if that is not the same class. */
  readonly token?: InjectionToken;
  /** Whether Nest makes one for each request. Components that use it must then be scoped or transient. */
  readonly perRequest?: boolean;
}

/** What `WirebusModule.forRoot` takes. */
export interface WirebusModuleOptions extends RequestScopeOptions<IncomingMessage> {
  /** Started when the application is, and disposed when it closes. */
  readonly container: Container;
  /** The Nest modules that export the providers in `fromNest`. */
  readonly imports?: ModuleMetadata["imports"];
  /** The Nest providers that components may depend on. */
  readonly fromNest?: readonly (Key | NestImport)[];
  /** The services that Nest may inject, each under its own key, besides `Bus`. */
  readonly toNest?: readonly Key[];
}

/** Puts a wirebus container beside Nest's own. */
export class WirebusModule {
  /**
   * The module to import once, in the root module. Register all components before calling this.
   * @example imports: [WirebusModule.forRoot({ container, imports: [DataModule], fromNest: [Database], toNest: [Customers] })]
   */
  static forRoot(options: WirebusModuleOptions): DynamicModule {
    demandOptions("WirebusModule.forRoot()", options, [
      "container",
      "imports",
      "fromNest",
      "toNest",
      "supply",
      "onError",
    ]);
    const { container, imports = [], fromNest = [], toNest = [] } = options;
    const scopes = new RequestScopes(container, options);
    const links = new Map(
      fromNest
        .map((it) => ("service" in it ? it : { service: it }))
        .map((it) => [it.service, link(container, it, scopes)]),
    );
    const offered = toNest
      .filter((service) => service !== Bus)
      .map((service) => offer(container, service, links, scopes));
    if (container.has(Bus)) offered.push({ provide: Bus, useValue: new RequestBus(() => scopes.bus) });

    let host: NestCore.HttpAdapterHost | undefined;
    // Nest closes global modules last. The hooks are in one that is not, so they run before those of `imports`.
    class WirebusBridge {
      // Nest calls this before it adds the routes.
      configure(): void {
        const adapter = host?.httpAdapter;
        if (adapter) scopes.attachTo(adapter);
      }
    }
    // Nest 12 is an ES module, which Jest cannot load, so it is loaded only when it is used.
    const bridge = import("@nestjs/core").then((core): DynamicModule => ({
      module: WirebusBridge,
      imports,
      providers: [
        ...[...links.values()].map(({ provider }) => provider(core)),
        ...offered,
        {
          provide: Symbol("host"),
          inject: [core.HttpAdapterHost],
          useFactory: (found: NestCore.HttpAdapterHost) => !!(host = found),
        },
        { provide: Symbol("life cycle"), useValue: lifeCycle(container) },
      ],
      exports: offered.map(({ provide }) => provide),
    }));
    return { module: WirebusModule, global: true, imports: [bridge], exports: [WirebusBridge] };
  }
}

type Provided = Provider & { provide: InjectionToken };

/** Registers a Nest provider as a component, and returns the Nest provider that hands it over. */
function link(
  container: Container,
  { service, token = service as InjectionToken, perRequest }: NestImport,
  scopes: RequestScopes,
): Deferred {
  let handed: [unknown] | undefined;
  let contexts: Core["ContextIdFactory"];
  const received = (): unknown => {
    if (handed) return handed[0];
    throw new UsageError(
      "INVALID_ARGUMENT",
      `Nest has not made ${service.name} yet. If it is request-scoped, set perRequest.`,
    );
  };
  const forRequest = (request: IncomingMessage): Promise<unknown> => {
    const modules = received() as NestCore.ModuleRef;
    return modules.resolve(token, scopes.contextOf(request, modules, contexts), { strict: false });
  };
  const registration = perRequest
    ? asyncFactory(service, [HostRequest], forRequest).scoped()
    : factory(service, [], received);
  container.register(registration.external());
  const provide = Symbol(service.name);
  const provider = ({ ModuleRef, ContextIdFactory }: Core): Provider => {
    contexts = ContextIdFactory;
    return {
      provide,
      inject: [perRequest ? ModuleRef : token],
      useFactory: (value: unknown) => (handed = [value]),
    };
  };
  return { provide, provider };
}

function offer(
  container: Container,
  service: Key,
  links: ReadonlyMap<Key, Deferred>,
  scopes: RequestScopes,
): Provided {
  const plan = container.plan(service);
  // Nest must make these first. Asking for no others lets a provider that components use inject components too.
  const inject = plan
    .closure()
    .flatMap(({ services }) => services.flatMap((key) => links.get(key)?.provide ?? []));
  const provide = service as InjectionToken;
  if (plan.needsScope) {
    const useFactory = (request: object): Promise<unknown> => scopes.scopeOf(request).resolveAsync(service);
    return { provide, scope: SCOPES.request, inject: ["REQUEST", ...inject], useFactory };
  }
  const scope = plan.component?.lifestyle === "singleton" ? SCOPES.singleton : SCOPES.transient;
  return { provide, scope, inject, useFactory: () => container.resolveAsync(service) };
}

function lifeCycle(container: Container): object {
  return {
    onApplicationBootstrap: () => container.start(),
    // Requests are still being served, so the container stays; but handlers should finish before providers close.
    onModuleDestroy: () => quietened(container),
    onApplicationShutdown: () => container.dispose(),
  };
}

async function quietened(container: Container): Promise<void> {
  if (!container.has(Bus)) return;
  let timer: NodeJS.Timeout | undefined;
  const limit = Math.min(container.resolve(Inbox).drainTimeout, LONGEST_TIMEOUT);
  await Promise.race([
    container.resolve(Bus).idle(),
    new Promise((resolve) => (timer = setTimeout(resolve, limit))),
  ]);
  clearTimeout(timer);
}
