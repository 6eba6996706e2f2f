import {
  asyncHandler,
  awaiting,
  bothPaths,
  distinct,
  looping,
  range,
  started,
  syncHandler,
  traffic,
  wirebus,
} from "../parts.js";
import { mediatorWith } from "./peers.js";

const SUBSCRIBERS = 3;

async function subscribed(compile, handler, asFunction) {
  const { component, emits, subscriber } = await wirebus();
  const { types, kinds, messages } = traffic();
  const publishers = types.map((type) => distinct("class { event = emits(type); }", { emits, type }));
  const subscribers = types.flatMap((type) =>
    range(SUBSCRIBERS).map(() =>
      asFunction
        ? subscriber(type, {}, distinct("(message) => { tally.work += message.amount; }"))
        : component(handler()).subscribesTo(type).withMethod(),
    ),
  );
  const { container, bus } = await started(
    [...publishers.map((it) => component(it)), ...subscribers],
    compile,
  );
  return { bus, messages, fields: kinds.map((kind) => container.resolve(publishers[kind]).event) };
}

/** A listener that calls one handler, as an emitter's user would write it. */
const listener = (handler) => distinct("(message) => target.handle(message)", { target: new (handler())() });

function emitting(emitter, handler, loop) {
  const { types, kinds, messages } = traffic();
  for (const { name } of types) range(SUBSCRIBERS).forEach(() => emitter.on(name, listener(handler)));
  const names = kinds.map((kind) => types[kind].name);
  return { names, messages, run: loop((i) => emitter.emit(names[i], messages[i])) };
}

/** A Map from each class to a function that calls its three handlers. */
function byHand(source, handler, loop) {
  const { types, messages } = traffic();
  const routes = new Map(
    types.map((type) => [
      type,
      distinct(source, { a: new (handler())(), b: new (handler())(), c: new (handler())() }),
    ]),
  );
  return loop((i) => routes.get(messages[i].constructor)(messages[i]));
}

const emitters = {
  tseep: async () => emitting(new (await import("tseep")).EventEmitter(), syncHandler, looping).run,
  eventemitter3: async () =>
    emitting(new (await import("eventemitter3")).EventEmitter(), syncHandler, looping).run,
  "node:events": async () =>
    emitting(new (await import("node:events")).EventEmitter(), syncHandler, looping).run,
  async "rxjs Subject"() {
    const [{ Subject }, { types, kinds, messages }] = [await import("rxjs"), traffic()];
    const subjects = types.map(() => new Subject());
    for (const subject of subjects)
      range(SUBSCRIBERS).forEach(() => subject.subscribe(listener(syncHandler)));
    const chosen = kinds.map((kind) => subjects[kind]);
    return looping((i) => chosen[i].next(messages[i]));
  },
  "by hand": () => byHand("(m) => { a.handle(m); b.handle(m); c.handle(m); }", syncHandler, looping),
};

export const publish = {
  work: SUBSCRIBERS,
  contenders: {
    ...bothPaths(async (compile) => {
      const { bus, messages } = await subscribed(compile, syncHandler);
      return looping((i) => bus.publish(messages[i]));
    }),
    async "wirebus, functions"() {
      const { bus, messages } = await subscribed(true, syncHandler, true);
      return looping((i) => bus.publish(messages[i]));
    },
    async "wirebus, with a context"() {
      const handler = () =>
        distinct("class { handle(message, context) { tally.work += message.amount * context.attempt; } }");
      const { bus, messages } = await subscribed(true, handler);
      return looping((i) => bus.publish(messages[i]));
    },
    ...emitters,
  },
};

export const publishThroughEmits = {
  work: SUBSCRIBERS,
  contenders: {
    ...bothPaths(async (compile) => {
      const { fields, messages } = await subscribed(compile, syncHandler);
      return looping((i) => fields[i].publish(messages[i]));
    }),
    ...emitters,
  },
};

export const publishAsync = {
  work: SUBSCRIBERS,
  contenders: {
    ...bothPaths(async (compile) => {
      const { bus, messages } = await subscribed(compile, asyncHandler);
      return awaiting((i) => bus.publish(messages[i]));
    }),
    emittery: async () => emitting(new (await import("emittery")).default(), asyncHandler, awaiting).run,
    async "emittery, serial"() {
      const emitter = new (await import("emittery")).default();
      const { names, messages } = emitting(emitter, asyncHandler, awaiting);
      return awaiting((i) => emitter.emitSerial(names[i], messages[i]));
    },
    async "mediatr-ts"() {
      const { NotificationData, notificationHandler } = await import("mediatr-ts");
      const { types, messages } = traffic(NotificationData);
      for (const type of types) range(SUBSCRIBERS).forEach(() => notificationHandler(type)(asyncHandler()));
      const mediator = await mediatorWith();
      return awaiting((i) => mediator.publish(messages[i]));
    },
    "by hand": () =>
      byHand(
        "async (m) => { await a.handle(m); await b.handle(m); await c.handle(m); }",
        asyncHandler,
        awaiting,
      ),
  },
};
