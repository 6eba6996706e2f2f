import type { InjectionToken } from "@nestjs/common" with { "resolution-mode": "import" };
import type { ModuleRef, ModulesContainer } from "@nestjs/core";
import { ignore } from "../common/in-turn.js";
import type { IncomingMessage } from "../hosts/node-types.js";
import type { RequestScopeOptions } from "../hosts/request-scope.js";
import {
  type Container,
  type Installer,
  type Key,
  UsageError,
  asyncFactory,
  factory,
  supplied,
} from "../index.js";
import { type Nest, injecting } from "./loaded.js";
import type { NestImport } from "./options.js";
import { HostRequest, RequestScopes } from "./request-scopes.js";

/** The token of the {@link Part} in each module that `WirebusModule` has made. */
export const PART = Symbol("wirebus part");

/** What one call of `forRoot` or `forFeature` brings. Every application that imports it reads the same one. */
export interface Part {
  readonly installers: readonly Installer[];
  readonly fromNest: readonly NestImport[];
  /** The factory of each service in `toNest`, by which one that a test has overridden is known. */
  readonly offered: ReadonlyMap<Key, unknown>;
}

/** A Nest provider that stands as a component. */
interface Link {
  /** The module that can see it. */
  modules?: ModuleRef;
  /** Resolves once Nest has made it. */
  arrival?: Promise<void>;
  made?: [unknown];
}

/** One container, and the one Nest application that it serves. */
export class Application {
  readonly #links = new Map<Key, Link>();
  #nest: Nest | undefined;
  #scopes: RequestScopes | undefined;
  #halting: Promise<void> | undefined;

  constructor(readonly container: Container) {
    if (!container.has(HostRequest)) container.register(supplied(HostRequest));
  }

  /** Whether a Nest application has taken it. */
  get isTaken(): boolean {
    return this.#nest !== undefined;
  }

  get scopes(): RequestScopes {
    return this.#scopes!;
  }

  /** Registers a component that hands a Nest provider over. Several modules may name the same one. */
  link(imported: NestImport, add: "register" | "replace" = "register"): Link {
    const { service, token = service as InjectionToken, perRequest } = imported;
    if (this.#links.has(service)) return this.#links.get(service)!;
    const link: Link = {};
    const received = (): unknown => {
      if (link.made) return link.made[0];
      throw new UsageError("INVALID_ARGUMENT", `Nest has not made ${service.name} yet.`);
    };
    const forRequest = (request: IncomingMessage): Promise<unknown> => {
      const context = this.scopes.contextOf(request, link.modules!, this.#nest!.core.ContextIdFactory);
      return link.modules!.resolve(token, context, { strict: false });
    };
    const registration = perRequest
      ? asyncFactory(service, [HostRequest], forRequest).scoped()
      : factory(service, [], received);
    this.container[add](registration.external());
    this.#links.set(service, link);
    return link;
  }

  /** Joins it to an application whose modules are known, and whose providers are being made. */
  join(nest: Nest, modules: ModulesContainer, options: RequestScopeOptions<IncomingMessage>): this {
    if (this.isTaken) {
      const reason = "This container already serves a Nest application.";
      throw new UsageError("INVALID_ARGUMENT", `${reason} Give forRoot a function that makes one for each.`);
    }
    this.#nest = nest;
    this.#scopes = new RequestScopes(this.container, options);
    const parts = [...modules.values()].flatMap(({ providers }) => {
      const part = providers.get(PART)?.instance as Part | undefined;
      return part ? { part, providers, own: providers.get(nest.core.ModuleRef)!.instance as ModuleRef } : [];
    });
    this.container.install(...new Set(parts.flatMap(({ part }) => part.installers)));
    for (const { part, providers, own } of parts) {
      for (const imported of part.fromNest) this.#fetch(this.link(imported), imported, own);
      for (const [service, useFactory] of part.offered) {
        const { metatype, scope } = providers.get(service as InjectionToken)!;
        const overridden = { service, perRequest: scope === nest.common.Scope.REQUEST };
        if (metatype !== useFactory) this.#fetch(this.link(overridden, "replace"), overridden, own);
      }
    }
    return this;
  }

  /** Resolves when Nest has made the providers that `service` needs, or with none all that are linked. */
  async arrivals(service?: Key): Promise<void> {
    // Waiting for no others lets a provider that components use inject components too.
    const needed = service
      ? this.container
          .plan(service)
          .closure()
          .flatMap(({ services }) => services)
      : this.#links.keys();
    await Promise.all([...needed].flatMap((key) => this.#links.get(key)?.arrival ?? []));
  }

  /** Stops and drains. Requests are still being served, so nothing is released; a failure is kept for `close`. */
  halt(): Promise<void> {
    return (this.#halting ??= this.container.halt()).catch(ignore);
  }

  async close(): Promise<void> {
    await this.container.dispose();
    await this.#halting;
  }

  #fetch(
    link: Link,
    { service, token = service as InjectionToken, perRequest }: NestImport,
    modules: ModuleRef,
  ): void {
    link.modules ??= modules;
    if (perRequest || link.arrival) return;
    // Unlike `get`, `create` waits for a provider that is still being made.
    class WirebusImport {
      constructor(readonly provider: unknown) {}
    }
    link.arrival = modules.create(injecting(this.#nest!, WirebusImport, token)).then(({ provider }) => {
      if (modules.introspect(token as string).scope === this.#nest!.common.Scope.REQUEST)
        throw new UsageError(
          "INVALID_ARGUMENT",
          `${service.name} is request-scoped in Nest. Set perRequest.`,
        );
      link.made = [provider];
    });
    link.arrival.catch(ignore);
  }
}
