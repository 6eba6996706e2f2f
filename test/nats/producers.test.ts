import { runInNewContext } from "node:vm";
import { jetstream } from "@nats-io/jetstream";
import { headers } from "@nats-io/transport-node";
import { CloudEvent, HTTP } from "cloudevents";
import { describe, expect, test } from "vitest";
import { RequestFor, handler, subscriber } from "wirebus";
import { NatsDeadLetters } from "wirebus/nats";
import { caught, gate, untilAborted } from "../support/parts.js";
import { eventually, sleep, withServer } from "./support.js";

class Placed {}
class Echo extends RequestFor<unknown> {
  constructor(readonly value) {
    super();
  }
}
class Tags extends Set {}
class Declined extends Error {}
const world = withServer({ placed: Placed, echo: Echo, tags: Tags, declined: Declined });
const base = { specversion: "1.0", id: "e1", source: "/till", type: "placed" };

function marksOf(entries) {
  const marks = headers();
  for (const [name, value] of Object.entries(entries)) marks.set(name, String(value));
  return marks;
}

async function listening(shouldFail = () => false) {
  const seen = [];
  const note = (event, _, { id, source, headers }) => {
    if (shouldFail()) throw new Error("not yet");
    seen.push({ fields: { ...event }, id, source, headers });
  };
  const parts = await world.start("shop", [subscriber(Placed, {}, note)]);
  const client = jetstream(await world.bare());
  const send = ({ body, headers = {} }) =>
    client.publish(`${world.namespace}.events.placed`, body ?? "", { headers: marksOf(headers) });
  return { ...parts, seen, send };
}

describe("other producers", () => {
  test.each(["structured", "binary"])("the cloudevents package is understood in %s mode", async (mode) => {
    const { send, seen } = await listening();
    await send(
      HTTP[mode](new CloudEvent({ ...base, tenant: "acme", data: { n: 1, $type: "Shop.Order, Shop" } })),
    );
    await send(
      HTTP[mode](
        new CloudEvent({
          ...base,
          source: "/web",
          datacontenttype: "image/png",
          data: Uint8Array.of(1, 255),
        }),
      ),
    );
    await eventually(() =>
      expect(seen).toEqual([
        {
          fields: { n: 1, $type: "Shop.Order, Shop" },
          id: "e1",
          source: "/till",
          headers: { tenant: "acme" },
        },
        { fields: { data: Uint8Array.of(1, 255) }, id: "e1", source: "/web", headers: {} },
      ]),
    );
  });

  test("the cloudevents package accepts what wirebus sends", async () => {
    const [connection, { bus }] = [await world.bare(), await world.start("shop")];
    const sent = connection.subscribe(`${world.namespace}.events.placed`, { max: 1 });
    await connection.flush();
    await bus.publish(Object.assign(new Placed(), { n: 1 }), { headers: { "User-Name": "ada" } });
    const { value } = await sent[Symbol.asyncIterator]().next();
    const event = HTTP.toEvent({
      headers: { "content-type": value.headers.get("Content-Type") },
      body: value.string(),
    });
    expect([event.validate(), event.source, event.data]).toEqual([true, "/shop", { n: 1 }]);
  });

  test.each([
    [{ data: null, data_base64: null, wirebusversion: null, subject: null }, {}],
    [{ data: [1] }, { data: [1] }],
    [{ data: 0 }, { data: 0 }],
    [{ data: "<a/>", datacontenttype: "text/xml" }, { data: "<a/>" }],
    [{ data_base64: btoa('{"n":1}'), datacontenttype: "application/vnd.shop+json; v=2" }, { n: 1 }],
    [{ data_base64: btoa("\xe9"), datacontenttype: "text/plain; charset=latin1" }, { data: "é" }],
  ])("%j arrives as %j", async (attributes, fields) => {
    const { send, seen } = await listening();
    await send({ body: JSON.stringify({ ...base, ...attributes }) });
    await eventually(() => expect(seen).toEqual([{ fields, id: "e1", source: "/till", headers: {} }]));
  });

  test("binary headers are unescaped whatever their case, and survive a dead letter and its replay", async () => {
    let isBroken = true;
    const { send, seen, container, failures } = await listening(() => isBroken);
    await send({
      body: '{"n":1}',
      headers: {
        "CE-SpecVersion": "1.0",
        "Ce-Id": '"a \\"b\\""',
        "ce-source": "/%E2%82%AC%2541",
        "ce-type": "placed",
      },
    });
    await eventually(() => expect(failures).toHaveLength(1));
    isBroken = false;
    const letters = container.resolve(NatsDeadLetters);
    expect(await letters.list()).toMatchObject([{ message: { n: 1 } }]);
    await letters.replay("1");
    await eventually(() => expect(seen).toMatchObject([{ fields: { n: 1 }, id: 'a "b"', source: "/€%41" }]));
  });

  test("a cancellation aborts only the request of its own source", async () => {
    const [aborted, running, connection] = [[], [gate(), gate()], await world.bare()];
    const wait = ({ value }, _, { signal, source }) => (
      running[value].open(),
      untilAborted(signal).catch(() => aborted.push(source))
    );
    await world.start("echo", [handler(Echo, {}, wait)], {}, { drainTimeout: 10 });
    for (const [value, source] of ["/a", "/b"].entries())
      connection.publish(
        `${world.namespace}.requests.echo`,
        JSON.stringify({ ...base, type: "echo", source, data: { value } }),
        { reply: "x" },
      );
    await Promise.all(running.map(({ promise }) => promise));
    connection.publish(`${world.namespace}.cancel`, "e1", { headers: marksOf({ "Wirebus-Source": "/b" }) });
    await sleep(100);
    expect(aborted).toEqual(["/b"]);
  });
});

describe("values", () => {
  async function echoing() {
    await world.start("echo", [handler(Echo, {}, ({ value }) => value)]);
    const { bus } = await world.start("caller");
    return (value) => bus.request(new Echo(value));
  }

  test("a Buffer, an error of a listed class, and values from another realm arrive as they were", async () => {
    const echo = await echoing();
    const source = "({ at: new Date(5), list: [new Map([[1, new Set([2])]])], bytes: Uint8Array.of(1) })";
    expect(await echo(runInNewContext(source))).toStrictEqual((0, eval)(source));
    expect(await echo([Buffer.from("hi"), Uint8Array.of(1)])).toStrictEqual([
      Buffer.from("hi"),
      Uint8Array.of(1),
    ]);
    const error = await echo(new Declined("no funds"));
    expect([error instanceof Declined, error.message]).toEqual([true, "no funds"]);
  });

  test("a field named __proto__ stays a field", async () => {
    const back = await (await echoing())(JSON.parse('{"__proto__":{"polluted":1}}'));
    expect([Object.keys(back), back.polluted]).toEqual([["__proto__"], undefined]);
  });

  test("what would arrive changed is refused", async () => {
    const echo = await echoing();
    for (const [value, words] of [
      [new Tags([1]), "extends a built-in"],
      [new (class Bytes extends Uint8Array {})(1), "is a Bytes"],
      [runInNewContext("new (class Day extends Date {})()"), "is a Day"],
      [Object.assign([1], { total: 1 }), 'field "total"'],
      [Object.assign(new Map(), { name: "x" }), 'field "name"'],
      [new Float64Array(1), "is a Float64Array"],
    ])
      expect((await caught(echo(value))).message).toContain(words);
  });
});
