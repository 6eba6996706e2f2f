import type { InjectionToken, ModuleMetadata } from "@nestjs/common" with { "resolution-mode": "import" };
import type { IncomingMessage } from "../hosts/node-types.js";
import type { RequestScopeOptions } from "../hosts/request-scope.js";
import type { AnyRegistration, Container, Installer, Key } from "../index.js";

/** A Nest provider that components may depend on. Nest makes and disposes it. */
export interface NestImport {
  /** The key that components use. */
  readonly service: Key;
  /** Its token in Nest, if that is not the same class. */
  readonly token?: InjectionToken;
  /** Whether Nest makes one for each request. Components that use it must then be scoped or transient. */
  readonly perRequest?: boolean;
}

/** A service that Nest may inject, with its lifestyle stated because its container does not exist yet. */
export interface NestExport {
  /** The key that Nest injects it by. */
  readonly service: Key;
  /** `scoped` is also for a transient that needs a scope. */
  readonly lifestyle: "singleton" | "transient" | "scoped";
}

/** What passes between Nest's container and wirebus's. */
export interface NestExchange {
  /** The Nest modules that export the providers in `fromNest`. */
  readonly imports?: ModuleMetadata["imports"];
  /** The Nest providers that components may depend on. */
  readonly fromNest?: readonly (Key | NestImport)[];
  /** The services that Nest may inject, each under its own key, besides `Bus`. */
  readonly toNest?: readonly (Key | NestExport)[];
}

/** What `WirebusModule.forRoot` takes. */
export interface WirebusModuleOptions extends NestExchange, RequestScopeOptions<IncomingMessage> {
  /** Started when the application is, and disposed when it closes. A function makes one for each application. */
  readonly container: Container | (() => Container | PromiseLike<Container>);
  /** Answers a `ValidationError` with a 400 and its issues. */
  readonly badRequests?: boolean | undefined;
}

/** What the factory of `WirebusModule.forRootAsync` gives: a container, alone or with the options for requests. */
export type MadeForNest =
  Container | ({ readonly container: Container } & RequestScopeOptions<IncomingMessage>);

/** What `WirebusModule.forRootAsync` takes. */
export interface WirebusModuleAsyncOptions extends Omit<WirebusModuleOptions, "container"> {
  /** The Nest providers that `useFactory` is given. */
  readonly inject?: readonly InjectionToken[];
  /** Makes the container of one application. */
  readonly useFactory: (...injected: never[]) => MadeForNest | PromiseLike<MadeForNest>;
}

/** What `WirebusModule.forFeature` takes: registrations, installers, and what they exchange with Nest. */
export type FeaturePart =
  AnyRegistration | Installer | NestExchange | readonly (AnyRegistration | Installer)[];
