import { jetstreamManager } from "@nats-io/jetstream";
import { describe, expect, test, vi } from "vitest";
import {
  Bus,
  NoHandlerError,
  RequestFor,
  defineEvent,
  handler,
  instance,
  subscriber,
  supplied,
  token,
  validates,
} from "wirebus";
import { NatsDeadLetters } from "wirebus/nats";
import { z } from "zod";
import { caught, doing, gate, throwing } from "../support/parts.js";
import { eventually, ownServer, sleep, withServer } from "./support.js";

class Placed {
  constructor(readonly n = 0) {}
}
class Quote extends RequestFor<string> {
  constructor(readonly region) {
    super();
  }
}
const Trimmed = defineEvent("trimmed", z.object({ length: z.string().transform((it) => it.length) }));
const world = withServer([{ placed: Placed, quote: Quote }, Trimmed]);
const on = (work, name) => doing(work, name).subscribesTo(Placed);
const publishAll = (bus, numbers) => Promise.all(numbers.map((n) => bus.publish(new Placed(n))));

describe("as in one process", () => {
  test("a handler that hangs past its timeout is tried again, and then given up", async () => {
    const attempts = [];
    const hanging = on((_, { attempt }) => (attempts.push(attempt), gate().promise));
    const { bus, failures } = await world.start(
      "shop",
      [hanging.timeout(30).retry({ attempts: 2 }).withMethod()],
      {},
      { drainTimeout: 10 },
    );
    await bus.publish(new Placed());
    await eventually(() =>
      expect([attempts, failures.map(({ error }) => error.code)]).toEqual([[1, 2], ["TIMEOUT"]]),
    );
  });

  test("each subscription of one method has its own retry, with an async when", async () => {
    const runs = [];
    const twice = on(({ n }) => (runs.push(n), throwing()()))
      .where(({ n }) => n === 1)
      .retry({ attempts: 3, when: async (_, attempt) => attempt < 2 })
      .withMethod()
      .subscribesTo(Placed)
      .withMethod();
    const { bus, failures } = await world.start("shop", [twice]);
    await publishAll(bus, [1, 2]);
    await eventually(() => expect([failures.length, runs.sort()]).toEqual([2, [1, 1, 2]]));
  });

  test("a key keeps its order behind async validators, filters and supply", async () => {
    const [seen, { bus }] = [[], await world.start("shop")];
    for (const n of [1, 2, 3, 4])
      await bus.publish(new Placed(n), { headers: { wait: n === 3 ? "40" : "0" } });
    await world.start(
      "billing",
      [
        validates(Placed, ({ n }) => sleep(n === 1 ? 80 : 0)),
        on(({ n }) => seen.push(n))
          .where(({ n }) => sleep(n === 2 ? 60 : 0).then(() => true))
          .onQueue("q", { key: () => 1 })
          .withMethod(),
      ],
      { supply: ({ wait }) => sleep(Number(wait)).then(() => []) },
      { queues: { q: { concurrency: 4 } } },
    );
    await eventually(() => expect(seen).toEqual([1, 2, 3, 4]));
  });

  test("a request goes to the service whose filter takes it, once", async () => {
    const answered = [];
    const serving = (name, region) =>
      world.start(name, [
        handler(Quote, {}, () => (answered.push(region), region)).where((it) => it.region === region),
      ]);
    const [{ bus }] = [await serving("a", "east"), await serving("b", "west"), await serving("c", "west")];
    const replies = await Promise.all(Array.from({ length: 30 }, () => bus.request(new Quote("west"))));
    expect([replies, answered]).toEqual(Array(2).fill(Array(30).fill("west")));
    expect(await caught(bus.request(new Quote("north")))).toBeInstanceOf(NoHandlerError);
  });

  test("a thrown object keeps its message, however long", async () => {
    const message = "duplicate key ".repeat(200);
    await world.start("store", [handler(Quote, {}, throwing({ code: "23505", message }))]);
    expect(await caught((await world.start("web")).bus.request(new Quote()))).toMatchObject({
      code: "23505",
      message,
    });
  });

  test("supply gives events and requests their values, and its failure is the delivery's", async () => {
    const [Tenant, seen] = [token("tenant"), []];
    const { failures } = await world.start(
      "billing",
      [
        supplied(Tenant),
        subscriber(Placed, { tenant: Tenant }, (_, it) => seen.push(it.tenant)),
        handler(Quote, { tenant: Tenant }, (_, it) => it.tenant),
      ],
      { supply: ({ tenant }) => (tenant ? [instance(Tenant, tenant)] : throwing(new Error("no tenant"))()) },
    );
    const { bus } = await world.start("shop");
    await bus.publish(new Placed(), { headers: { tenant: "acme" } });
    await bus.publish(new Placed());
    expect(await bus.request(new Quote(), { headers: { tenant: "initech" } })).toBe("initech");
    await eventually(() =>
      expect([seen, failures.map(({ error }) => error.message)]).toEqual([["acme"], ["no tenant"]]),
    );
  });

  test("a definition travels under its own name to a function, and its schema is not run twice", async () => {
    const seen = [];
    const { bus } = await world.start("shop", [subscriber(Trimmed, {}, (event) => seen.push(event))]);
    await bus.publish(new Trimmed({ length: "four" }));
    await eventually(() => expect(seen).toStrictEqual([new Trimmed({ length: "four" })]));
  });

  test("a chosen id is taken once for each sender and type", async () => {
    const seen = [];
    const [{ bus }, other] = [
      await world.start("shop", [on(({ n }, { id }) => seen.push([n, id])).withMethod()]),
      await world.start("till"),
    ];
    for (const [sender, n] of [
      [bus, 1],
      [bus, 2],
      [other.bus, 3],
    ])
      await sender.publish(new Placed(n), { id: "a\r\nb" });
    await eventually(() =>
      expect(seen).toEqual([
        [1, "a\r\nb"],
        [3, "a\r\nb"],
      ]),
    );
  });
});

describe("only what was handled is acknowledged", () => {
  test("a function that leaves and comes back misses nothing", async () => {
    const [seen, { container, bus }] = [
      new Set(),
      world.prepare("shop", [validates(Placed, () => sleep(50))]),
    ];
    const listen = () => {
      const subscription = bus.subscribe(
        Placed,
        ({ n }) => (seen.add(n), subscription.unsubscribe(), listen()),
      );
    };
    listen();
    await container.start();
    await publishAll(bus, [1, 2, 3, 4, 5]);
    await eventually(() => expect(seen.size).toBe(5));
  });

  test("a replacement gets what was being validated for the one that it replaced", async () => {
    const [seen, checking, checked, Sink] = [[], gate(), gate(), token("sink")];
    const { bus } = await world.start("till");
    const { container } = await world.start("shop", [
      validates(Placed, () => (checking.open(), checked.promise)),
      on(() => seen.push("old"), "Old")
        .withMethod()
        .as(Sink),
    ]);
    await bus.publish(new Placed());
    await checking.promise;
    container.replace(doing(() => seen.push("new"), "New").as(Sink));
    checked.open();
    await eventually(() => expect(seen).toEqual(["new"]));
  });

  test("a publish before start reaches the functions that are subscribed", async () => {
    const [handle, { container, bus }] = [vi.fn(), world.prepare("shop")];
    bus.subscribe(Placed, handle);
    await bus.publish(new Placed());
    await container.start();
    await eventually(() => expect(handle).toHaveBeenCalledOnce());
  });

  test("a child's subscriber has a consumer, which keeps its events while there is no child", async () => {
    const [seen, own] = [[], vi.fn()];
    const { container, bus } = await world.start("shop", [on(own, "Own").withMethod()]);
    const addChild = () => container.createChild().register(on(({ n }) => seen.push(n)).withMethod());
    const child = addChild();
    await child.resolve(Bus).publish(new Placed(1));
    await eventually(() => expect(seen).toEqual([1]));
    await child.dispose();
    await bus.publish(new Placed(2));
    await addChild().start();
    await eventually(() => expect([seen, own.mock.calls.length]).toEqual([[1, 2], 2]));
    expect((await caught(addChild().start())).problems).toMatchObject([{ code: "CONSUMER_CLASH" }]);
  });

  test("a clash that comes after start is reported, and the first keeps its consumer", async () => {
    const seen = [];
    const { container, bus, failures } = await world.start("shop", [
      on(() => seen.push("first")).withMethod(),
    ]);
    container.register(on(() => seen.push("second")).withMethod());
    await bus.publish(new Placed());
    await eventually(() =>
      expect([seen, failures.map(({ error }) => error.problems[0].code)]).toEqual([
        ["first"],
        ["CONSUMER_CLASH"],
      ]),
    );
  });
});

describe("a replay is handled or refused", () => {
  async function withLetter(n = 1, options = {}) {
    const { container, bus, failures } = await world.start("billing", [on(throwing()).withMethod()], options);
    await bus.publish(new Placed(n));
    await eventually(() => expect(failures).toHaveLength(1));
    await container.dispose();
  }
  const lettersOf = async (...args) =>
    (await world.start("billing", ...args)).container.resolve(NatsDeadLetters);

  test("after a rename it is refused, and the letter stays", async () => {
    await withLetter();
    const letters = await lettersOf([on(() => {}, "Renamed").withMethod()]);
    await expect(letters.replay("1")).rejects.toThrow("durableName");
    expect(await letters.list()).toHaveLength(1);
  });

  test("from a process with no subscriptions, the letter stays until it is handled", async () => {
    await withLetter();
    const [letters, handle] = [await lettersOf(), vi.fn()];
    await letters.replay("1");
    expect(await letters.list()).toHaveLength(1);
    await world.start("billing", [on(handle).withMethod()]);
    await eventually(async () => expect([handle.mock.calls.length, await letters.list()]).toEqual([1, []]));
  });

  test("the largest event survives in its letter, though the stream drops the original", async () => {
    const [server, seen] = [await ownServer("max_payload: 8192"), []];
    const options = { servers: server.address, stream: { retention: "interest" } };
    await withLetter("x".repeat(7450), options);
    const letters = await lettersOf([on(({ n }) => seen.push(n.length)).withMethod()], options);
    await letters.replay((await letters.list())[0].id);
    await eventually(() => expect(seen).toEqual([7450]));
    const { streams } = await jetstreamManager(await world.bare({ servers: server.address }));
    expect((await streams.info(`${world.namespace}_dead`)).state.messages).toBe(0);
  });
});
