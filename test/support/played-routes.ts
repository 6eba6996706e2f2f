import { vi } from "vitest";
import { Bus, Container, DeadLetters, PublishError, Queues, RequestFor, StreamOf } from "wirebus";
import { component, emits, messaging, middleware, validates } from "wirebus";

const BASES = { event: Object, request: RequestFor, stream: StreamOf };
class Planned extends Error {
  heard = [];
}
const leavesOf = (error) =>
  error instanceof PublishError ? error.failures.flatMap((it) => leavesOf(it.error)) : [error];
const hear = (error, by) => leavesOf(error).forEach((it) => it?.heard?.push({ by, at: Date.now() }));

/** Plays a scenario of `random-routes` under fake timers, and returns what happened. It judges nothing. */
export async function play(plan) {
  const seen = { errors: [], runs: [], objects: [], calls: [], stranded: [], order: 0 };
  let ownTimers = 0;
  const later = (delay, work) => (ownTimers++, setTimeout(() => (ownTimers--, work()), delay));
  const sleep = (delay, signal?) =>
    new Promise((resolve, reject) => {
      later(delay, resolve);
      if (signal?.aborted) reject(signal.reason);
      signal?.addEventListener("abort", () => reject(signal.reason));
    });

  const types = plan.routes.map(({ kind }) => class extends BASES[kind] {});
  const make = (index, facts) =>
    Object.assign(new types[index](), { route: plan.routes[index], runs: [] }, facts);
  class Tracked {
    releases = [];
    constructor() {
      seen.objects.push(this);
    }
    dispose = () => void this.releases.push(++seen.order);
  }
  class Session extends Tracked {}
  class Store {
    stop = () => void (seen.storeStopped = ++seen.order);
  }

  function sendNested(index, { skip, through, how, timeout }, self, run) {
    const target = index + 1 + skip;
    const kind = plan.routes[target]?.kind;
    if (!kind || kind === "stream") return;
    const isOwn = through !== "context" && how !== "held";
    const sender = !isOwn ? run.context : through === "emits" && kind === "event" ? self.raised : self.bus;
    const isNested = !isOwn || run.plan.lifestyle === "transient" || run.plan.lifestyle === "scoped";
    const message = make(target, {
      cause: isNested ? run : undefined,
      isAwaited: kind === "request" || how.endsWith("awaited"),
    });
    if (kind === "event" && how === "posted") return sender.post(message, { timeout });
    if (kind === "event" && how === "held")
      return sender.publishOnSuccess(Object.assign(message, { held: true }));
    const sending = sender[kind === "event" ? "publish" : "request"](message, { timeout }).catch((it) =>
      hear(it, "handler"),
    );
    if (how === "awaited") return sending;
    run.leftSomething = true;
  }

  function handlerClass(index, handler, position) {
    const begin = (self, message, context) => {
      const run = { message, context, position, plan: handler, self, began: Date.now(), order: ++seen.order };
      const behaviour = handler.behaviours[(context.attempt - 1) % 2];
      if (behaviour.time) context.signal.addEventListener("abort", () => (run.abortedAt = Date.now()));
      if (behaviour.time && context.signal.aborted) run.abortedAt = Date.now();
      [seen.runs, message.runs].forEach((it) => it.push(run));
      const stop = () => Object.assign(run, { stopped: Date.now(), stoppedOrder: ++seen.order });
      const finish = () => {
        if (!behaviour.fails) return void (run.succeeded = true);
        seen.errors.push(Object.assign(new Planned(), { run, at: Date.now() }));
        throw seen.errors.at(-1);
      };
      const send = () => handler.nested && sendNested(index, handler.nested, self, run);
      const wait = () => sleep(behaviour.time, behaviour.heedsSignal ? context.signal : undefined);
      return { run, behaviour, stop, finish, send, wait };
    };
    return class extends Tracked {
      raised = emits(Object);
      constructor(
        readonly bus,
        _store,
        readonly session,
      ) {
        super();
      }
      handle(message, context) {
        const { run, behaviour, stop, finish, send, wait } = begin(this, message, context);
        if (behaviour.time) return wait().then(send).then(finish).finally(stop);
        run.leftSomething = !!send() || run.leftSomething;
        stop();
        finish();
      }
      async *stream(message, context) {
        const { behaviour, stop, finish, send, wait } = begin(this, message, context);
        try {
          yield 1;
          if (behaviour.time) await wait();
          await send();
          finish();
          yield 2;
        } finally {
          stop();
        }
      }
    };
  }

  const MIDDLEWARE = {
    passes: (next) => next(),
    awaits: (next) => sleep(1).then(() => next()),
    early: (next) => void next(),
    late: (next) => void later(5, () => next()),
    twice: (next) => next().catch((error) => (hear(error, "middleware"), next())),
    never: () => undefined,
    races: (next) => Promise.race([next(), sleep(8).then(() => Promise.reject(new Error("too slow")))]),
    limits(next) {
      const controller = new AbortController();
      later(8, () => controller.abort(new Error("too slow")));
      return next({ signal: controller.signal });
    },
  };
  const VALIDATORS = { sync: () => true, async: () => sleep(2).then(() => true), refuses: () => false };

  const registrations = plan.routes.flatMap(({ kind, handlers, middleware: layers, validator }, index) => [
    ...layers.map((name) => middleware(types[index], (_, next) => MIDDLEWARE[name](next))),
    ...(validator ? [validates(types[index], VALIDATORS[validator])] : []),
    ...handlers.slice(0, kind === "event" ? 2 : 1).map((handler, position) => {
      const { lifestyle, queue, retry, timeout } = handler;
      const isShared = lifestyle === "singleton" || lifestyle === "pooled";
      const base = component(handlerClass(index, handler, position), [
        Bus,
        Store,
        ...(isShared ? [] : [Session]),
      ]);
      const living = (lifestyle === "pooled" ? base.pooled({ max: 1 }) : base[lifestyle]()).named(
        `${index}.${position}`,
      );
      let open = kind === "event" ? living.subscribesTo(types[index]) : living.handles(types[index]);
      if (queue && kind === "event")
        open = open.onQueue(queue.name, { key: () => (queue.keyed ? "key" : undefined) });
      if (retry && kind !== "stream")
        open = open.retry({ ...retry, when: (error) => (error.isRetried = true) });
      return (timeout ? open.timeout(timeout) : open).withMethod(kind === "stream" ? "stream" : "handle");
    }),
  ]);

  class Source {
    async stop() {
      await sleep(plan.sourceStopsIn);
      seen.lastWord = await buses.child.publish(new (class LastWord {})()).then(
        () => "taken",
        ({ code }) => code,
      );
    }
  }
  const container = new Container()
    .addFacility(
      messaging({
        queues: plan.queues,
        drainTimeout: plan.drainTimeout,
        onFailure: ({ error }) => hear(error, "onFailure"),
      }),
    )
    .register(
      component(Session).scoped(),
      component(Store).startable(),
      component(Source).startable(),
      ...registrations,
    );
  const scope = container.createScope();
  const buses = {
    container: container.resolve(Bus),
    scope: scope.resolve(Bus),
    child: container.createChild().resolve(Bus),
  };
  const [queues, letters] = [container.resolve(Queues), container.resolve(DeadLetters)];
  await container.start();
  if (plan.paused) queues.pause("a");

  async function read(stream, call) {
    if (call.plan.leaveAfter) later(call.plan.leaveAfter, () => leave());
    const leave = () => {
      call.leftAt = Date.now();
      call.leaving = stream
        .return()
        .catch((it) => hear(it, "caller"))
        .then(() => (call.freedAt = Date.now()));
    };
    while (!(await stream.next()).done);
  }
  function send(planned) {
    const { route, from, posted, timeout, abortAfter } = planned;
    const [message, controller] = [make(route % types.length, { isAwaited: true }), new AbortController()];
    const call = (message.call = { plan: planned, message, began: Date.now(), isOpen: !seen.shutdownBegan });
    const options = {
      timeout,
      signal: abortAfter && controller.signal,
      headers: { call: `${seen.calls.push(call)}` },
    };
    if (abortAfter) later(abortAfter, () => controller.abort());
    const { kind } = message.route;
    const sending =
      kind === "stream"
        ? read(buses[from].stream(message, options), call)
        : buses[from][kind === "request" ? "request" : posted ? "post" : "publish"](message, options);
    call.ranAtOnce = message.runs.map(({ position }) => position);
    void Promise.resolve(sending)
      .catch((it) => hear((call.error = it), "caller"))
      .then(() => (call.ended = Date.now()));
  }

  for (const call of plan.calls) later(call.at, () => send(call));
  later(plan.scopeEndsAt, () => scope.dispose().catch(() => (seen.scopeGaveUp = true)));
  later(plan.idleAt, () =>
    buses.container.idle().then(() => (seen.idle = { at: Date.now(), order: ++seen.order })),
  );
  later(plan.shutdownAt, async () => {
    seen.shutdownBegan = Date.now() + 0.5;
    const error = await container.dispose().catch((thrown) => thrown);
    seen.shutdown = {
      error,
      took: Date.now() - Math.floor(seen.shutdownBegan),
      timersLeft: vi.getTimerCount() - ownTimers,
    };
  });
  await vi.advanceTimersByTimeAsync(60_000);
  return { ...seen, queues: queues.list(), letters: letters.list() };
}
