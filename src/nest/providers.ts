import type {
  ArgumentsHost,
  CallHandler,
  ExecutionContext,
  FactoryProvider,
  InjectionToken,
  Provider,
} from "@nestjs/common" with { "resolution-mode": "import" };
import type { HttpAdapterHost } from "@nestjs/core";
import { badRequestBody } from "../hosts/bad-request.js";
import { Bus, type Container, type Installer, type Key, UsageError, ValidationError } from "../index.js";
import { Application, PART, type Part } from "./application.js";
import type { Nest } from "./loaded.js";
import type { NestExchange, NestExport, NestImport } from "./options.js";

/** The imports of an exchange, each in its long form. */
export function importsOf({ fromNest = [] }: NestExchange): NestImport[] {
  return fromNest.map((it) => ("service" in it ? it : { service: it }));
}

/**
 * The providers that every module of wirebus's has, and those of them to export.
 * Nest must know each one's scope before any container is made, so `sample` stands in for the real one.
 */
export function partProviders(
  nest: Nest,
  exchange: NestExchange,
  installers: readonly Installer[],
  sample: Container | undefined,
): { providers: Provider[]; exports: InjectionToken[] } {
  const offers = (exchange.toNest ?? [])
    .map((it) =>
      "service" in it
        ? it
        : { service: it, lifestyle: sample?.has(it) ? lifestyleOf(sample, it) : ("singleton" as const) },
    )
    .filter(({ service }) => service !== Bus)
    .map((it) => offer(nest, it));
  const offered = new Map(offers.map(({ provide, useFactory }) => [provide as Key, useFactory]));
  const part: Part = { installers, fromNest: importsOf(exchange), offered };
  // Nest closes a module before those that it imports, so each part halts the container before its providers close.
  const halting = (application: Application): object => ({ onModuleDestroy: () => application.halt() });
  return {
    providers: [
      { provide: PART, useValue: part },
      { provide: Symbol("halting"), inject: [Application], useFactory: halting },
      ...offers,
    ],
    exports: offers.map(({ provide }) => provide),
  };
}

/** Keeps a request's scope until its route has finished, which Express cannot tell. */
export function holdingInterceptor({ core }: Nest): Provider {
  const useFactory = ({ scopes }: Application): object => ({
    intercept(context: ExecutionContext, next: CallHandler): unknown {
      const opened = context.getType() === "http" && scopes.find(context.switchToHttp().getRequest());
      const handling = next.handle();
      if (!opened) return handling;
      const Observable = handling.constructor as new (subscribe: (subscriber: never) => unknown) => unknown;
      return new Observable((subscriber) => handling.subscribe(subscriber).add(opened.hold()));
    },
  });
  return { provide: core.APP_INTERCEPTOR, inject: [Application], useFactory };
}

/** Answers a `ValidationError` with a 400. */
export function badRequestFilter({ common, core }: Nest): Provider {
  const useFactory = (host: HttpAdapterHost): object => {
    class BadRequests {
      catch(error: unknown, context: ArgumentsHost): void {
        const exception = new common.BadRequestException(badRequestBody(error));
        if (context.getType() !== "http") throw exception;
        new core.BaseExceptionFilter(host.httpAdapter).catch(exception, context);
      }
    }
    common.Catch(ValidationError)(BadRequests);
    return new BadRequests();
  };
  return { provide: core.APP_FILTER, inject: [core.HttpAdapterHost], useFactory };
}

function lifestyleOf(container: Container, service: Key): NestExport["lifestyle"] {
  const plan = container.plan(service);
  return plan.needsScope ? "scoped" : plan.component?.lifestyle === "singleton" ? "singleton" : "transient";
}

function offer({ common, core }: Nest, { service, lifestyle }: NestExport): FactoryProvider {
  const useFactory = async (application: Application, request?: object): Promise<unknown> => {
    const { container, scopes } = application;
    await application.arrivals(service);
    if (lifestyle === "scoped") return scopes.scopeOf(request).resolveAsync(service);
    if (container.has(service) && container.plan(service).needsScope) {
      const cure = `List it in toNest as { service: ${service.name}, lifestyle: "scoped" }.`;
      throw new UsageError(
        "INVALID_ARGUMENT",
        `${service.name} needs a scope, and Nest must know that early. ${cure}`,
      );
    }
    // What is made for a request is released with it.
    return ((lifestyle === "transient" && scopes.current) || container).resolveAsync(service);
  };
  const { DEFAULT, TRANSIENT, REQUEST } = common.Scope;
  return {
    provide: service as InjectionToken,
    scope: { singleton: DEFAULT, transient: TRANSIENT, scoped: REQUEST }[lifestyle],
    inject: lifestyle === "scoped" ? [Application, core.REQUEST] : [Application],
    useFactory,
  };
}
