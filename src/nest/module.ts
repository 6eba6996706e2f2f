import type { DynamicModule, InjectionToken, Provider } from "@nestjs/common" with {
  "resolution-mode": "import",
};
import type { HttpAdapterHost, ModulesContainer } from "@nestjs/core";
import { demand, demandFunction, demandOptions } from "../common/arguments.js";
import { after, ignore } from "../common/in-turn.js";
import { remembered } from "../common/lists.js";
import { isPlainObject } from "../common/names.js";
import { type AnyRegistration, Bus, Container, type Installer, messaging } from "../index.js";
import { Application } from "./application.js";
import { injecting, loadNest } from "./loaded.js";
import type {
  FeaturePart,
  MadeForNest,
  NestExchange,
  WirebusModuleAsyncOptions,
  WirebusModuleOptions,
} from "./options.js";
import { badRequestFilter, holdingInterceptor, importsOf, partProviders } from "./providers.js";
import { RequestBus } from "./request-bus.js";

const EXCHANGE = ["imports", "fromNest", "toNest"];
const SHARED = [...EXCHANGE, "supply", "onError", "badRequests"];

type SharedOptions = Omit<WirebusModuleOptions, "container">;
type Made = [application: Application, more?: SharedOptions];

const applications = new WeakMap<Container, Application>();

/** Puts a wirebus container beside Nest's own. */
export class WirebusModule {
  /**
   * The module to import once, in the root module. Register the components before calling this, or with `forFeature`.
   * @example imports: [WirebusModule.forRoot({ container: createContainer, imports: [DataModule], fromNest: [Database] })]
   */
  static forRoot(options: WirebusModuleOptions): DynamicModule {
    demandOptions("WirebusModule.forRoot()", options, [...SHARED, "container"]);
    const { container } = options;
    const make = (): Application | Promise<Application> =>
      after(typeof container === "function" ? container() : container, (it) => applicationOf(it, options));
    // Nest must be told the lifestyles of `toNest` now, so the first container is made early.
    const first = typeof container !== "function" || options.toNest?.length ? make() : undefined;
    let unused = first;
    return rootModule(options, first, [], async () => {
      const taken = unused ?? make();
      unused = undefined;
      return [await taken];
    });
  }

  /**
   * The same for a container that is made from Nest's providers. State the lifestyle of each of `toNest` that is no singleton.
   * @example WirebusModule.forRootAsync({ imports: [ConfigModule], inject: [ConfigService], useFactory: createContainer })
   */
  static forRootAsync(options: WirebusModuleAsyncOptions): DynamicModule {
    demandOptions("WirebusModule.forRootAsync()", options, [...SHARED, "inject", "useFactory"]);
    demandFunction("useFactory", options.useFactory);
    return rootModule(options, undefined, options.inject ?? [], async (...injected) => {
      const made = await options.useFactory(...(injected as never[]));
      const more = (isPlainObject(made) ? made : { container: made }) as Exclude<MadeForNest, Container>;
      demandOptions("What useFactory gives", more, ["container", "supply", "onError"]);
      return [applicationOf(more.container, options), more];
    });
  }

  /**
   * Adds a feature module's registrations and installers to the application's container.
   * @example imports: [WirebusModule.forFeature(component(Orders, [Database]), { imports: [DataModule], fromNest: [Database], toNest: [Orders] })]
   */
  static forFeature(...parts: readonly FeaturePart[]): DynamicModule {
    const all = parts.flat();
    const exchanges = all.filter((it) => isPlainObject(it)) as NestExchange[];
    for (const it of exchanges) demandOptions("WirebusModule.forFeature()", it, EXCHANGE);
    const installers = all
      .filter((it) => !isPlainObject(it))
      .map((it): Installer =>
        typeof it === "function" ? it : (to) => void to.register(it as AnyRegistration),
      );
    const exchange = {
      imports: exchanges.flatMap((it) => it.imports ?? []),
      fromNest: exchanges.flatMap((it) => it.fromNest ?? []),
      toNest: exchanges.flatMap((it) => it.toNest ?? []),
    };
    const sample = exchange.toNest.length > 0 ? new Container().addFacility(messaging()) : undefined;
    if (sample) applicationOf(sample.install(...installers), exchange);
    class WirebusFeature {}
    class WirebusFeatureBridge {}
    const bridge = loadNest().then((nest) => ({
      module: WirebusFeatureBridge,
      imports: exchange.imports,
      ...partProviders(nest, exchange, installers, sample),
    }));
    return { module: WirebusFeature, imports: [bridge], exports: [WirebusFeatureBridge] };
  }
}

function applicationOf(container: Container, exchange: NestExchange): Application {
  const isContainer = typeof (container as Partial<Container> | undefined)?.createScope === "function";
  demand(isContainer, "container", "a container, or a function that makes one", container);
  const application = remembered(applications, container, () => new Application(container));
  for (const imported of importsOf(exchange)) application.link(imported);
  return application;
}

function rootModule(
  options: SharedOptions,
  sample: Application | Promise<Application> | undefined,
  inject: readonly InjectionToken[],
  make: (...injected: unknown[]) => Promise<Made>,
): DynamicModule {
  // Nest closes global modules last. The hooks are in one that is not, so they run before those of `imports`.
  class WirebusBridge {
    constructor(
      private readonly application: Application,
      private readonly host: Partial<HttpAdapterHost>,
    ) {}

    // Nest calls this before it adds the routes.
    configure(): void {
      if (this.host.httpAdapter) this.application.scopes.attachTo(this.host.httpAdapter);
    }
  }
  const bridge = Promise.all([loadNest(), sample]).then(([nest, first]): DynamicModule => {
    const { providers, exports } = partProviders(nest, options, [], first?.container);
    const join = async (modules: ModulesContainer, ...injected: unknown[]): Promise<Application> => {
      const [application, more] = await make(...injected);
      const { supply, onError } = { ...options, ...more };
      return application.join(nest, modules, { supply, onError });
    };
    return {
      module: injecting(nest, WirebusBridge, Application, nest.core.HttpAdapterHost),
      imports: options.imports ?? [],
      providers: [
        { provide: Application, inject: [nest.core.ModulesContainer, ...inject], useFactory: join },
        fromApplication(Bus, ({ scopes }) => new RequestBus(() => scopes.bus)),
        fromApplication(Symbol("life cycle"), lifeCycle),
        holdingInterceptor(nest),
        ...(options.badRequests ? [badRequestFilter(nest)] : []),
        ...providers,
      ],
      exports: [Application, Bus, ...exports],
    };
  });
  // Nest hears of a failure when it makes an application, which may be much later.
  bridge.catch(ignore);
  return { module: WirebusModule, global: true, imports: [bridge], exports: [WirebusBridge] };
}

function fromApplication(
  provide: InjectionToken,
  useFactory: (application: Application) => unknown,
): Provider {
  return { provide, inject: [Application], useFactory };
}

async function lifeCycle(application: Application): Promise<object> {
  await application.arrivals();
  return {
    onApplicationBootstrap: () => application.container.start(),
    onApplicationShutdown: () => application.close(),
  };
}
