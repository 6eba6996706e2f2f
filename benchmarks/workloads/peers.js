import { awaiting, traffic } from "../parts.js";

/** A mediatr-ts mediator whose handlers are singletons, as ours are. */
export async function mediatorWith() {
  const { Mediator } = await import("mediatr-ts");
  const instances = new Map();
  return new Mediator({
    resolver: { add: (type) => instances.set(type, new type()), resolve: (type) => instances.get(type) },
  });
}

/** An application with @nestjs/cqrs, whose providers `providersFrom` makes from all that Nest exports. */
export async function nestApplication(providersFrom) {
  await import("reflect-metadata");
  const nest = {
    ...(await import("@nestjs/common")),
    ...(await import("@nestjs/core")),
    ...(await import("@nestjs/cqrs")),
  };
  class App {}
  nest.Module({ imports: [nest.CqrsModule.forRoot()], providers: providersFrom(nest) })(App);
  return { nest, application: await nest.NestFactory.createApplicationContext(App, { logger: false }) };
}

/** Sends commands through @nestjs/cqrs. `providersFor` returns the providers of one class of command. */
export async function nestCommands(providersFor) {
  const { types, messages } = traffic();
  const { nest, application } = await nestApplication((it) =>
    types.flatMap((type) => providersFor(type, it)),
  );
  const bus = application.get(nest.CommandBus);
  return { bus, messages, run: awaiting((i) => bus.execute(messages[i])) };
}
