import { expect, test } from "vitest";
import {
  Bus,
  DeadLetters,
  StreamOf,
  component,
  defineEvent,
  defineRequest,
  handler,
  instance,
  middleware,
  optional,
  subscriber,
  supplied,
  token,
  validates,
} from "wirebus";
import { telemetry } from "wirebus/otel";
import { track } from "wirebus/testing";
import { recordingTracer } from "../support/otel.js";
import { caught, coldAndWarm, disposable, doing, gate, throwing, tick, wired } from "../support/parts.js";

const Placed = defineEvent("placed");
const Quote = defineRequest("quote");

test("dependencies are resolved for each delivery, in its scope, and released with it", async () => {
  const log = [];
  const [Session, Pool, User] = [disposable("session", log), disposable("pool", log), token("User")];
  const { container } = wired([
    supplied(User),
    component(Pool),
    component(Session).scoped(),
    handler(Quote, { session: Session, user: User, none: optional(token("None")) }, (_, it) => it),
    subscriber(Placed, { session: Session, pool: Pool }, async () => (await tick(), log.push("handled"))),
  ]);
  await coldAndWarm(async () => {
    await container.resolve(Bus).publish(Placed());
    expect(log.splice(0)).toEqual(["handled", "session"]);
    const scope = container.createScope(instance(User, "ada"));
    const reply = await scope.resolve(Bus).request(Quote());
    expect([reply.session === scope.resolve(Session), reply.user, reply.none]).toEqual([
      true,
      "ada",
      undefined,
    ]);
    await scope.dispose();
    expect(log.splice(0)).toEqual(["session"]);
  });
});

test("they are checked at start-up, under the function's name or else the message's", () => {
  const { container } = wired([
    subscriber(Placed, { mailer: token("Mailer") }, function welcome() {}),
    handler(Quote, { prices: token("Prices") }, () => 1),
  ]);
  expect(container.validate().map(({ chain }) => chain)).toEqual([
    ["welcome", "Mailer"],
    ["handler(quote)", "Prices"],
  ]);
});

test("a function has filters, order, middleware, validators, queues, retries and dead letters", async () => {
  const log = [];
  const { container, bus, failures } = wired(
    [
      validates(Placed, ({ id }) => (id ? [] : ["no id"])),
      middleware(Placed, (_, next, { handler }) => (log.push(handler), next())),
      subscriber(Placed, {}, function second() {}),
      subscriber(Placed, {}, function first() {}).order(-1),
      subscriber(Placed, {}, function never() {}).where(() => false),
      subscriber(Placed, {}, function failing() {
        throw new Error("boom");
      })
        .onQueue("q", { key: ({ id }) => id })
        .retry({ attempts: 2 }),
    ],
    { queues: { q: {} } },
  );
  expect((await caught(bus.publish(Placed()))).code).toBe("VALIDATION_FAILED");
  await bus.publish(Placed({ id: 1 }));
  await bus.idle();
  expect([log, failures.length]).toEqual([["first", "second", "failing", "failing"], 1]);
  expect(container.resolve(DeadLetters).list()).toMatchObject([{ handler: "failing", attempts: 2 }]);
});

test("a generator answers a stream, and keeps its dependencies until the reader leaves", async () => {
  class Tail extends StreamOf {}
  const log = [];
  const File = disposable("file", log);
  const { bus } = wired([
    component(File).transient(),
    handler(Tail, { file: File }, async function* () {
      for (;;) yield log.length;
    }),
  ]);
  for await (const item of bus.stream(new Tail())) if (item === 0) break;
  expect(log).toEqual(["file"]);
});

test("replace swaps a function, a dependency of one, or a class for a function", async () => {
  const Rate = token("Rate");
  const { container, bus } = wired([
    instance(Rate, 1),
    handler(Quote, { rate: Rate }, (_, { rate }) => rate),
  ]);
  await coldAndWarm(async () => expect(await bus.request(Quote())).toBe(1));
  container.replace(instance(Rate, 2));
  await coldAndWarm(async () => expect(await bus.request(Quote())).toBe(2));
  container.replace(handler(Quote, {}, () => 3));
  expect(await bus.request(Quote())).toBe(3);

  const classy = wired([
    doing(() => "class")
      .handles(Quote)
      .withMethod(),
  ]);
  classy.container.replace(handler(Quote, {}, () => "function"));
  expect(await classy.bus.request(Quote())).toBe("function");
});

test("track and tracing see them", async () => {
  const { tracer, tree } = recordingTracer();
  const { container } = wired([
    handler(Quote, {}, (_, __, context) => context.publish(Placed({ id: 1 }))),
    subscriber(Placed, {}, () => {}),
  ]);
  container.addFacility(telemetry({ tracer }));
  const { published } = await track(container, (bus) => bus.request(Quote()));
  expect([published(Placed).map(({ id }) => id), tree().at(-1)]).toEqual([
    [1],
    "request quote > process quote > publish placed > process placed",
  ]);
});

test("parallel starts every subscriber in order, and settles when all have", async () => {
  const [log, slow] = [[], gate()];
  const { bus } = wired([
    subscriber(Placed, {}, () => (log.push(1), slow.promise.then(throwing(new Error("first"))))),
    subscriber(Placed, {}, async () => (log.push(2), throwing(new Error("second"))())),
  ]);
  const publishing = caught(bus.publish(Placed(), { parallel: true }));
  expect(log).toEqual([1, 2]);
  slow.open();
  expect((await publishing).failures.map(({ error }) => error.message)).toEqual(["first", "second"]);
});

test("a declared request with no handler is a wiring problem, and sends are described", () => {
  const { container } = wired([subscriber(Placed, {}, function checkout() {}).sends(Quote)]);
  expect(container.validate()).toMatchObject([{ code: "MISSING_HANDLER", chain: ["checkout", "quote"] }]);
  container.register(handler(Quote, {}, () => 1));
  const { routes, components, problems } = container.describe();
  expect([problems, routes.find(({ message }) => message === "quote").publishers]).toEqual([
    [],
    [components.find(({ name }) => name === "checkout").id],
  ]);
});

test.each([
  [() => subscriber(Quote, {}, () => {}), /use handler\(\)/],
  [() => handler(Placed, {}, () => {}), /use subscriber\(\)/],
  [() => subscriber(Placed, () => {}), /object of dependencies/],
  [() => subscriber(Placed, { mailer: undefined }, () => {}), /mailer/],
  [() => subscriber(Placed, {}, () => {}).withMethod(), /needs no withMethod/],
])("a slip is refused by name: %s", (slip, words) => expect(slip).toThrow(words));
