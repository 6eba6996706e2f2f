import { KINDS, awaiting, bothPaths, distinct, range, started, traffic, wirebus } from "../parts.js";
import { nestApplication } from "./peers.js";

const headers = { user: "ada" };
const { signal } = new AbortController();

/** The user's code, which every contender runs. `publish` is the text by which its handler publishes, and `own` names a second dependency. */
function parts(method, publish, own = "") {
  const events = traffic().types;
  const subscriber = () =>
    distinct(
      "class { constructor(session) { this.session = session; } handle(event) { if (this.session.open) tally.work += event.amount; } }",
    );
  return {
    events,
    Session: distinct(
      "class { open = true; constructor(tenant) { this.tenant = tenant; } dispose() { this.open = false; tally.work++; } }",
    ),
    Transaction: distinct(`class {
      constructor(session) { this.session = session; }
      async handle(message, next) { const reply = await next(); if (this.session.open) tally.work++; return reply; }
    }`),
    logging: distinct("async function (message, next) { tally.work++; return await next(); }"),
    checks: range(KINDS).map(() => distinct("(message) => (tally.work++, message.amount > 0)")),
    subscribers: events.map(() => [subscriber(), subscriber()]),
    handlers: events.map((Event) =>
      distinct(
        `class {
          constructor(session, ${own || "_"}) { this.session = session; ${own && `this.${own} = ${own};`} }
          async ${method}(message, context) { if (this.session.tenant === "acme") tally.work++; await ${publish}; return 1; }
        }`,
        { Event },
      ),
    ),
  };
}

/** What a library with no pipeline leaves to its user. */
const pipeline = (check, logging, transaction, message, handle) => {
  signal.throwIfAborted();
  if (!check(message)) throw new Error("It is not valid.");
  return logging(message, () => transaction.handle(message, handle));
};

export const webRequest = {
  work: 7,
  // It has many more functions for the engine to optimise.
  warmUp: 3000,
  contenders: {
    ...bothPaths(async (compile) => {
      const { Bus, RequestFor, component, instance, middleware, supplied, token, validates } =
        await wirebus();
      class Command extends RequestFor {}
      const [{ types, messages }, Tenant] = [traffic(Command), token("tenant")];
      const { events, Session, Transaction, logging, checks, subscribers, handlers } = parts(
        "handle",
        "context.publish(new Event())",
      );
      const { container } = await started(
        [
          supplied(Tenant),
          component(Session, [Tenant]).scoped(),
          middleware(Command, logging),
          component(Transaction, [Session]).scoped().wraps(Command).withMethod(),
          ...types.flatMap((type, kind) => [
            validates(type, checks[kind]),
            component(handlers[kind], [Session]).transient().handles(type).withMethod(),
            ...subscribers[kind].map((it) =>
              component(it, [Session]).transient().subscribesTo(events[kind]).withMethod(),
            ),
          ]),
        ],
        compile,
      );
      return awaiting(async (i) => {
        const scope = container.createScope(instance(Tenant, "acme"));
        try {
          return await scope.resolve(Bus).request(messages[i], { signal, headers });
        } finally {
          await scope.dispose();
        }
      });
    }),

    async "awilix, emittery"() {
      const [{ asFunction, asValue, createContainer }, emitter] = [
        await import("awilix"),
        new (await import("emittery")).default(),
      ];
      const { kinds, messages } = traffic();
      const { events, Session, Transaction, logging, checks, subscribers, handlers } = parts(
        "handle",
        "context.emitter.emitSerial(Event.name, { event: new Event(), scope: context.scope })",
      );
      const making = (Type, need) => asFunction(distinct(`(c) => new Type(c.${need})`, { Type }));
      const container = createContainer().register({
        session: making(Session, "tenant")
          .scoped()
          .disposer((it) => it.dispose()),
        transaction: making(Transaction, "session").scoped(),
      });
      events.forEach(({ name }, kind) => {
        container.register(`handler${kind}`, making(handlers[kind], "session"));
        subscribers[kind].forEach((Type, index) => {
          const key = `subscriber${kind}_${index}`;
          container.register(key, making(Type, "session"));
          emitter.on(name, (it) => (it.data ?? it).scope.resolve(key).handle((it.data ?? it).event));
        });
      });
      const names = kinds.map((kind) => `handler${kind}`);
      return awaiting(async (i) => {
        const scope = container.createScope().register("tenant", asValue("acme"));
        try {
          const handle = () =>
            scope.resolve(names[i]).handle(messages[i], { emitter, scope, signal, headers });
          return await pipeline(checks[kinds[i]], logging, scope.resolve("transaction"), messages[i], handle);
        } finally {
          await scope.dispose();
        }
      });
    },

    async "@nestjs/cqrs"() {
      const { types, kinds } = traffic();
      const publish =
        "(this.bus.publish(new Event(), message.context), new Promise((resolve) => (message.context.onHeard = resolve)))";
      const { events, Session, Transaction, logging, checks, subscribers, handlers } = parts(
        "execute",
        publish,
        "bus",
      );
      const { application, nest } = await nestApplication(
        ({ CommandHandler, EventBus, EventsHandler, Inject, Injectable, REQUEST, Scope }) => {
          const scoped = { scope: Scope.REQUEST };
          const needing = (type, ...needs) => (
            needs.forEach((it, index) => Inject(it)(type, undefined, index)),
            type
          );
          Injectable(scoped)(needing(Transaction, Session));
          return [
            {
              provide: Session,
              ...scoped,
              inject: [REQUEST],
              useFactory: (context) => (context.session = new Session(context.tenant)),
            },
            Transaction,
            ...types.flatMap((type, kind) => {
              CommandHandler(type, scoped)(needing(handlers[kind], Session, EventBus));
              // Its event bus does not wait for subscribers, so they say when both have run.
              const listening = subscribers[kind].map((Base) => {
                const Listener = distinct(
                  "class extends Base { constructor(session, context) { super(session); this.context = context; } handle(event) { super.handle(event); if (++this.context.heard === 2) this.context.onHeard(); } }",
                  { Base },
                );
                return (EventsHandler(events[kind], scoped)(needing(Listener, Session, REQUEST)), Listener);
              });
              return [handlers[kind], ...listening];
            }),
          ];
        },
      );
      const [bus, modules] = [nest.CommandBus, nest.ModuleRef].map((it) => application.get(it));
      return awaiting(async (i) => {
        const context = Object.assign(new nest.AsyncContext(), { tenant: "acme", heard: 0, signal, headers });
        const message = Object.assign(new types[kinds[i]](), { context });
        modules.registerRequestByContextId(context, context.id);
        try {
          const transaction = await modules.resolve(Transaction, context.id, { strict: false });
          return await pipeline(checks[kinds[i]], logging, transaction, message, () =>
            bus.execute(message, context),
          );
        } finally {
          context.session.dispose();
        }
      });
    },

    "by hand"() {
      const { types, messages } = traffic();
      const { Session, Transaction, logging, checks, subscribers, handlers } = parts(
        "handle",
        "context.publish(new Event())",
      );
      const source = `async (m, tenant, headers) => {
        const session = new Session(tenant);
        const context = { signal, headers, publish: async (event) => { new A(session).handle(event); new B(session).handle(event); } };
        try {
          signal.throwIfAborted();
          if (!check(m)) throw new Error("It is not valid.");
          return await logging(m, () => new Transaction(session).handle(m, () => new Handler(session).handle(m, context)));
        } finally { session.dispose(); }
      }`;
      const routes = new Map(
        types.map((type, kind) => {
          const [A, B] = subscribers[kind];
          return [
            type,
            distinct(source, {
              Session,
              Transaction,
              logging,
              signal,
              A,
              B,
              check: checks[kind],
              Handler: handlers[kind],
            }),
          ];
        }),
      );
      return awaiting((i) => routes.get(messages[i].constructor)(messages[i], "acme", headers));
    },
  },
};
