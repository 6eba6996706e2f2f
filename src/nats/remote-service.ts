import { demand, demandNumber, demandOptions } from "../common/arguments.js";
import { prototypeChain } from "../common/names.js";
import {
  type AnyRegistration,
  Bus,
  type Class,
  type Key,
  RequestFor,
  type SendOptions,
  UsageError,
  factory,
  token,
} from "../index.js";
import { demandName } from "../wire/listed.js";

/** The names of the methods of `T` that return promises. */
export type AsyncMethodName<T> = {
  [K in keyof T & string]: T[K] extends (...args: never) => PromiseLike<unknown> ? K : never;
}[keyof T & string];

/** A service that one process serves and others call. Share it between them, as you share message classes. */
export interface RemoteService {
  /** A registration that answers calls with this process's own component of the service, in a scope for each. */
  serve(): AnyRegistration;
  /** A registration that provides the service as a proxy. Calls inherit headers as its holder's `Bus` would. */
  proxy(options?: Pick<SendOptions, "timeout" | "headers">): AnyRegistration;
}

/** The base of each service's own class of request. */
export abstract class RemoteCall extends RequestFor<unknown> {
  constructor(
    readonly method: string,
    readonly args: readonly unknown[],
  ) {
    super();
  }
}

/** The annotation by which the facility learns of a service. */
export const RemoteCalls = token<{ readonly name: string; readonly type: Class<RemoteCall> }>(
  "remote service",
);

/**
 * Declares which methods of a service can be called from other processes, and its name on the wire.
 * @example const remotePricing = remoteService("pricing", Pricing, ["quote"]);
 */
export function remoteService<T>(
  name: string,
  service: Key<T>,
  methods: readonly NoInfer<AsyncMethodName<T>>[],
): RemoteService {
  demandName("A remote service's name", name, true);
  demand(
    Array.isArray(methods) && methods.every((it) => typeof it === "string"),
    "A remote service's methods",
    "an array of names",
    methods,
  );
  const listed = new Set<unknown>(methods);
  const implemented = ownMethods(service);
  const Call = Object.defineProperty(class extends RemoteCall {}, "name", { value: name });
  const unlisted = (method: unknown): UsageError =>
    new UsageError(
      "INVALID_ARGUMENT",
      `The remote service "${name}" does not list a method ${JSON.stringify(method)}.`,
    );

  const answering = (target: T): { handle(call: RemoteCall): unknown } => ({
    handle({ method, args }) {
      if (!listed.has(method) || !Array.isArray(args)) throw unlisted(method);
      return (target as Record<string, (...args: unknown[]) => unknown>)[method]!(...(args as unknown[]));
    },
  });
  const calling = (bus: Bus, options: SendOptions | undefined): T => {
    const proxy = Object.create(
      typeof service === "function" ? (service.prototype as object) : Object.prototype,
    ) as Record<string, unknown>;
    // What the key's class implements would otherwise run here, on an object that has no state.
    for (const method of implemented) proxy[method] = () => Promise.reject(unlisted(method));
    for (const method of methods)
      proxy[method] = (...args: unknown[]) => bus.request(new Call(method, args), options);
    return proxy as T;
  };

  return {
    serve: () =>
      factory(
        token<ReturnType<typeof answering>>(name),
        [service],
        answering as (target: unknown) => ReturnType<typeof answering>,
      )
        .transient()
        .handles(Call)
        .withMethod()
        .annotate(RemoteCalls, { name, type: Call })
        .requiresFacility("nats"),
    proxy(options) {
      demandOptions("proxy()", options ?? {}, ["timeout", "headers"]);
      demandNumber("timeout", options?.timeout);
      return factory(service, [Bus], (bus) => calling(bus, options))
        .transient()
        .external()
        .annotate(RemoteCalls, { name, type: Call })
        .requiresFacility("nats");
    },
  };
}

function ownMethods(service: Key): string[] {
  const prototypes = typeof service === "function" ? prototypeChain(service.prototype).slice(0, -1) : [];
  return prototypes.flatMap((prototype) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype)).flatMap(([key, { value }]) =>
      typeof value === "function" && key !== "constructor" ? [key] : [],
    ),
  );
}
