import { jetstreamManager } from "@nats-io/jetstream";
import { describe, expect, test, vi } from "vitest";
import { RequestFor, handler } from "wirebus";
import { NatsDeadLetters, nats } from "wirebus/nats";
import { caught, doing, throwing } from "../support/parts.js";
import { eventually, ownServer, sleep, withServer } from "./support.js";

class Placed {
  constructor(readonly n = 0) {}
}
class Count extends RequestFor<number> {}
const world = withServer({ placed: Placed, count: Count });
const noting = (seen) =>
  doing(({ n }) => void seen.push(n))
    .subscribesTo(Placed)
    .withMethod();
const codes = (failures) => failures.map(({ error }) => error.code);
const managerOf = async (options = {}) => jetstreamManager(await world.bare(options));
const stream = () => `${world.namespace}_events`;
const onlyConsumer = async (manager) => (await manager.consumers.list(stream()).next())[0];

describe("what has gone from the server is made again, and reported", () => {
  test("a lost store", async () => {
    const [server, seen] = [await ownServer(), []];
    const { bus, failures } = await world.start("shop", [noting(seen)], {
      servers: server.address,
      startFrom: "new",
    });
    await bus.publish(new Placed(1));
    await eventually(() => expect(seen).toEqual([1]));
    await server.stop();
    server.wipe();
    await server.resume();
    await bus.publish(new Placed(2));
    await eventually(() => expect([seen, codes(failures)]).toEqual([[1, 2], Array(3).fill("NATS_RESTORED")]));
  });

  test("a deleted stream, though another service makes it first", async () => {
    const [seen, shop] = [[], await world.start("shop")];
    await world.start("billing", [noting(seen)], { startFrom: "new" });
    for (const n of [1, 2]) await shop.bus.publish(new Placed(n));
    await eventually(() => expect(seen).toEqual([1, 2]));
    await (await managerOf()).streams.delete(stream());
    await shop.bus.publish(new Placed(3));
    await eventually(() => expect(seen).toEqual([1, 2, 3]));
  });

  test("a deleted consumer, from where it was", async () => {
    const [seen, manager, shop] = [[], await managerOf(), await world.start("shop")];
    await shop.bus.publish(new Placed(0));
    const { failures } = await world.start("billing", [noting(seen)], { startFrom: "new" });
    await manager.consumers.delete(stream(), (await onlyConsumer(manager)).name);
    await shop.bus.publish(new Placed(1));
    await eventually(() => expect([seen, codes(failures)]).toEqual([[1], ["NATS_RESTORED"]]));
  });
});

describe("a refusal is heard once, in the server's words", () => {
  const allowing = (permissions) =>
    `authorization { users: [{ user: u, password: p, permissions: { ${permissions} } }] }`;
  const login = (server) => ({ servers: `nats://u:p@${server.address}` });

  test("credentials that are refused for a while", async () => {
    const [server, seen] = [await ownServer('authorization { token: "right" }'), []];
    const { bus, failures } = await world.start("shop", [noting(seen)], {
      servers: `nats://right@${server.address}`,
    });
    for (const token of ["other", "right"]) {
      await server.stop();
      server.configure(`authorization { token: "${token}" }`);
      await server.resume();
      await sleep(800);
    }
    await bus.publish(new Placed(1));
    await eventually(() => expect(seen).toEqual([1]));
    expect(failures.map(({ error }) => error.message)).toEqual([
      expect.stringMatching(/Authorization Violation/),
    ]);
  });

  test.each([["$JS.API.CONSUMER.MSG.NEXT.>"], ["$JS.ACK.>"]])(
    "no right to publish to %s",
    async (subject) => {
      const server = await ownServer(allowing(`publish: { deny: "${subject}" }`));
      const { bus, failures } = await world.start("shop", [noting([])], login(server));
      for (const n of [1, 2, 3]) await bus.publish(new Placed(n));
      await sleep(1000);
      expect(failures.map(({ error }) => error.message)).toEqual([
        expect.stringContaining("Permissions Violation"),
      ]);
    },
  );

  test("no right to send reaches the sender at once, and no right to answer fails start", async () => {
    const server = await ownServer(
      allowing('publish: { deny: ["*.events.>", "*.requests.>"] }, subscribe: { deny: "*.requests.>" }'),
    );
    const { bus, failures } = await world.start("shop", [], login(server));
    await expect(bus.publish(new Placed())).rejects.toThrow("Permissions Violation");
    await expect(bus.request(new Count())).rejects.toThrow("Permissions Violation");
    await expect(world.start("counter", [handler(Count, {}, () => 1)], login(server))).rejects.toThrow(
      "Permissions Violation",
    );
    expect(failures).toEqual([]);
  });

  test("the permissions in the manual are enough", async () => {
    const ns = world.namespace;
    const server = await ownServer(
      allowing(`publish: ["${ns}.>", "$JS.API.INFO", "$JS.API.STREAM.>", "$JS.API.CONSUMER.>", "$JS.ACK.>", "_INBOX.>"],
        subscribe: ["${ns}.requests.>", "${ns}.services.>", "${ns}.cancel", "_INBOX.>"]`),
    );
    const failing = doing(throwing()).subscribesTo(Placed).withMethod();
    const { container, failures } = await world.start(
      "counter",
      [handler(Count, {}, () => 1), failing],
      login(server),
    );
    const { bus } = await world.start("shop", [], login(server));
    await bus.publish(new Placed(await bus.request(new Count())));
    await eventually(() => expect(failures).toHaveLength(1));
    await container.resolve(NatsDeadLetters).replay("1");
    await eventually(() => expect(failures.map(({ error }) => error.message)).toEqual(["boom", "boom"]));
  });

  test("a connection of the user's keeps to its own inbox prefix", async () => {
    const [server, seen] = [await ownServer(allowing('subscribe: "mine.>"')), []];
    const connection = await world.bare({
      servers: server.address,
      user: "u",
      pass: "p",
      inboxPrefix: "mine",
    });
    const { bus, failures } = await world.start("shop", [noting(seen)], { servers: undefined, connection });
    await bus.publish(new Placed(1));
    await eventually(() => expect([seen, failures]).toEqual([[1], []]));
  });

  test("a handler's error is heard though its dead letter cannot be stored, and the handler is not run again", async () => {
    const [handle, manager] = [vi.fn(throwing()), await managerOf()];
    const { container, bus, failures } = await world.start(
      "shop",
      [doing(handle).subscribesTo(Placed).withMethod()],
      {
        ackWait: 200,
        deadLetterStream: { max_bytes: 10 },
      },
    );
    await bus.publish(new Placed());
    await sleep(900);
    expect(failures.map(({ error }) => error.message).sort()).toEqual([
      expect.stringContaining("maximum bytes"),
      "boom",
    ]);
    await manager.streams.update(`${world.namespace}_dead`, { max_bytes: -1 });
    await eventually(async () => expect(await container.resolve(NatsDeadLetters).list()).toHaveLength(1));
    expect([handle.mock.calls.length, failures.length]).toEqual([1, 2]);
  });

  test("a connection that closes for good", async () => {
    const connection = await world.bare();
    const { failures } = await world.start("shop", [noting([])], { servers: undefined, connection });
    await connection.close();
    await eventually(() => expect(codes(failures)).toEqual(["NATS_UNREACHABLE"]));
  });
});

describe("settings that have drifted", () => {
  test("are corrected where the server allows it", async () => {
    const manager = await managerOf();
    await (await world.start("shop", [noting([])])).container.dispose();
    await manager.consumers.update(stream(), (await onlyConsumer(manager)).name, {
      headers_only: true,
      inactive_threshold: 1e12,
    });
    await manager.streams.update(stream(), { subjects: [`${world.namespace}.events.other`], max_msgs: 5 });
    const seen = [];
    const { bus } = await world.start("shop", [noting(seen)], { stream: { max_age: 60e9 } });
    await bus.publish(new Placed(1));
    await eventually(() => expect(seen).toEqual([1]));
    expect((await manager.streams.info(stream())).config).toMatchObject({ max_age: 60e9, max_msgs: 5 });
    expect((await onlyConsumer(manager)).config.inactive_threshold ?? 0).toBe(0);
  });

  test("are refused by name where it does not", async () => {
    const manager = await managerOf();
    await (await world.start("shop", [noting([])])).container.dispose();
    await expect(world.start("shop", [], { stream: { storage: "memory" } })).rejects.toThrow(
      "another storage",
    );
    const { name, config } = await onlyConsumer(manager);
    await manager.consumers.delete(stream(), name);
    await manager.consumers.add(stream(), { ...config, ack_policy: "all" });
    await expect(world.start("shop", [noting([])])).rejects.toThrow("another ack_policy");
  });
});

describe("it fits the server", () => {
  test("pulls keep within the consumer's limits, and an event that no pull can bring is reported", async () => {
    const [seen, manager] = [[], await managerOf()];
    const first = await world.start("shop", [noting([])]);
    await first.container.dispose();
    await manager.consumers.update(stream(), (await onlyConsumer(manager)).name, {
      max_batch: 3,
      max_expires: 1e9,
      max_bytes: 2000,
    });
    const { bus, failures } = await world.start("shop", [noting(seen)]);
    await Promise.all(Array.from({ length: 20 }, (_, n) => bus.publish(new Placed(n))));
    await eventually(() => expect([seen.length, failures]).toEqual([20, []]));
    await bus.publish(new Placed("x".repeat(3000)));
    await eventually(() =>
      expect(failures.map(({ error }) => error.message)).toEqual([expect.stringContaining("MaxBytes")]),
    );
  });

  test("a backlog of large events does not overrun the connection", async () => {
    const [server, attempts] = [await ownServer("max_payload: 65536\nmax_pending: 1048576"), []];
    const { bus } = await world.start("shop", [], { servers: server.address });
    await Promise.all(Array.from({ length: 200 }, () => bus.publish(new Placed("x".repeat(60_000)))));
    const subscription = doing((_, { attempt }) => attempts.push(attempt))
      .subscribesTo(Placed)
      .withMethod();
    await world.start("billing", [subscription], { servers: server.address });
    await eventually(() => expect(attempts).toEqual(Array(200).fill(1)));
  });

  test("an account that requires max_bytes, with escaped credentials in the URL", async () => {
    const server = await ownServer(
      'accounts { A { jetstream { max_bytes_required: true }, users: [{ user: u, password: "p@:/," }] } }',
    );
    const servers = `nats://u:${encodeURIComponent("p@:/,")}@${server.address}`;
    await expect(world.start("shop", [], { servers })).rejects.toThrow("max bytes");
    await (await world.start("shop", [], { servers, stream: { max_bytes: 1e6 } })).bus.publish(new Placed());
  });

  test.each([
    [{ server: "x" }, 'no option "server". Did you mean "servers"'],
    [{ stream: { maxAge: 1 } }, 'no option "maxAge"'],
    [{ stream: { max_age: 86_400_000 } }, "nanoseconds"],
    [{ deadLetterStream: { subjects: [] } }, 'no option "subjects"'],
    [{ supply: [] }, "supply must be a function"],
    [{ connection: Promise.resolve() }, "await"],
    [{ reconnectTimeWait: "1s" }, "reconnectTimeWait"],
    [{ servers: ["nats://a:secret@one", "nats://b:secret@two"] }, "different credentials"],
  ])("the option %j is refused by name", async (options, words) => {
    const { message } = await caught(() => nats({ service: "s", ...options }));
    expect(message).toContain(words);
    expect(message).not.toContain("secret");
  });
});
