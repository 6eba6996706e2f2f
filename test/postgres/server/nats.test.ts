import { jetstream } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { defineEvent, subscriber } from "wirebus";
import { nats } from "wirebus/nats";
import { Sql, transactional } from "wirebus/postgres";
import { startNatsServer } from "../../../handlers-example/local-nats.js";
import { caught, throwing, wired } from "../../support/parts.js";
import { codes, eventually, range, withDatabase } from "../support/world.js";

const Placed = defineEvent("placed");
const world = withDatabase([Placed]);

async function broker() {
  const server = await startNatsServer();
  onTestFinished(() => server[Symbol.asyncDispose]());
  const join = async (parts, service, options = {}) => {
    onTestFinished(() => parts.container.dispose());
    await parts.container
      .addFacility(
        nats({
          servers: server.address,
          service,
          messages: [Placed],
          reconnectTimeWait: 50,
          concurrency: 1,
          ...options,
        }),
      )
      .start();
    return parts;
  };
  return { server, join };
}

test("an event sent in a transaction is relayed after the commit, in order and under its id, through an outage", async () => {
  const [{ server, join }, seen] = [await broker(), []];
  await join(wired([subscriber(Placed, {}, ({ n }, _, { id }) => seen.push([n, id]))]), "billing");
  const { bus, sql, failures } = await join(world.prepare(), "shop", { publishTimeout: 200 });
  await server.stop();
  await caught(sql.transaction(() => bus.publish(Placed({ n: -1 })).then(throwing())));
  for (const n of range(10))
    await sql.transaction(() => bus[n % 2 ? "post" : "publish"](Placed({ n }), { id: `id ${n}` }));
  await eventually(() => expect(codes(failures)).toEqual(["POSTGRES_OUTAGE"]));
  await server.resume();
  await eventually(() => expect(seen).toEqual(range(10).map((n) => [n, `id ${n}`])));
});

test("one that NATS will never take is a dead letter, and the relay goes on", async () => {
  const [{ join }, seen] = [await broker(), []];
  const { bus, sql, queues } = await join(
    world.prepare([subscriber(Placed, {}, ({ n }) => seen.push(n))]),
    "shop",
    { stream: { max_msg_size: 1000 } },
  );
  await sql.transaction(() => bus.publish([Placed({ n: "x".repeat(2000) }), Placed({ n: 2 })]));
  await bus.idle();
  await eventually(() => expect(seen).toEqual([2]));
  expect(await queues.deadLetters()).toMatchObject([
    { queue: "(relay)", message: { n: "x".repeat(2000) }, error: { code: "NOT_STORED" } },
  ]);
});

test.each([
  ["a transactional subscriber", (it) => [transactional(Placed), transactional(Object), it]],
  ["a subscriber on a durable queue", (it) => [it.onQueue("q", { key: () => 1 })]],
])("%s of a NATS event takes effect once for each id and source", async (_, wire) => {
  const { server, join } = await broker();
  await join(
    world.prepare(
      wire(
        subscriber(Placed, { sql: Sql }, (_, { sql }, { source, id }) => world.note(sql, `${source} ${id}`)),
      ),
    ),
    "billing",
  );
  const connection = await connect({ servers: server.address });
  onTestFinished(() => connection.close());
  for (const [source, id] of [
    ["/a", "1"],
    ["/a", "1"],
    ["/b", "1"],
    ["/a", "2"],
  ])
    await jetstream(connection).publish(
      "wirebus.events.placed",
      JSON.stringify({ specversion: "1.0", type: "placed", source, id }),
    );
  await eventually(async () => expect(await world.notes()).toEqual(["/a 1", "/b 1", "/a 2"]));
});
