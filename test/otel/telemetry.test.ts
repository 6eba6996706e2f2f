import { SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { expect, test } from "vitest";
import { Queues, RequestFor, component } from "wirebus";
import { telemetry } from "wirebus/otel";
import { recordingTracer } from "../support/otel.js";
import { caught, doing, throwing, tick, wired } from "../support/parts.js";

class Order extends RequestFor<void> {}
class Placed {}
class Shop {
  async order(_, context) {
    await tick();
    await context.publish(new Placed());
  }
  mail(_, { attempt }) {
    if (attempt === 1) throw new RangeError("busy");
  }
}
class Reader extends MetricReader {
  async onShutdown() {}
  async onForceFlush() {}
}

function arrange() {
  const [recording, reader] = [recordingTracer(), new Reader()];
  const shop = component(Shop)
    .handles(Order)
    .withMethod("order")
    .subscribesTo(Placed)
    .onQueue("mail")
    .retry({ attempts: 2, delay: 1 })
    .withMethod("mail");
  const parts = wired([shop], { queues: { mail: {} } });
  parts.container.addFacility(
    telemetry({ tracer: recording.tracer, meter: new MeterProvider({ readers: [reader] }).getMeter("test") }),
  );
  const points = async (name) =>
    (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics.find((it) => it.descriptor.name === name)
      .dataPoints;
  return { ...parts, ...recording, points };
}

test("parents are right through nested publishes, queues and retries, for interleaved callers", async () => {
  const { bus, tracer, tree } = arrange();
  await Promise.all(
    ["A", "B"].map((name) =>
      tracer.startActiveSpan(name, (span) => bus.request(new Order()).finally(() => span.end())),
    ),
  );
  await bus.idle();
  const steps = ["request Order", "process Order", "publish Placed", "process Placed"];
  expect(tree()).toEqual(
    ["A", "B"].flatMap((name) =>
      [0, 1, 2, 3, 4, 4].map((depth) => [name, ...steps.slice(0, depth)].join(" > ")),
    ),
  );
});

test("spans follow the messaging conventions, and record failures", async () => {
  const { bus, spans } = arrange();
  bus.post(new Placed());
  await bus.idle();
  const [send] = spans().filter(({ kind }) => kind === SpanKind.PRODUCER);
  const [failed, succeeded] = spans().filter(({ kind }) => kind === SpanKind.CONSUMER);
  expect(send.attributes).toMatchObject({
    "messaging.system": "wirebus",
    "messaging.operation.name": "post",
    "messaging.operation.type": "send",
    "messaging.destination.name": "Placed",
  });
  expect(failed.attributes).toMatchObject({
    "messaging.message.id": send.attributes["messaging.message.id"],
    "messaging.destination.subscription.name": "Shop.mail",
    "error.type": "RangeError",
  });
  expect([
    failed.status.code,
    failed.events[0].name,
    succeeded.status.code,
    succeeded.attributes["wirebus.attempt"],
  ]).toEqual([SpanStatusCode.ERROR, "exception", SpanStatusCode.UNSET, 2]);

  bus.subscribe(Placed, throwing());
  await caught(bus.publish(new Placed()));
  expect(spans().find(({ name }) => name === "publish Placed").attributes["error.type"]).toBe("PublishError");
});

test("metrics give durations, failures and queue depth", async () => {
  const { container, bus, points } = arrange();
  container.resolve(Queues).pause("mail");
  for (const _ of [1, 2]) await bus.publish(new Placed());
  expect(await points("wirebus.queue.depth")).toMatchObject([
    { value: 2, attributes: { "wirebus.queue.name": "mail" } },
  ]);
  await container.dispose();
  expect(
    (await points("messaging.process.duration")).map(({ value, attributes }) => [
      attributes["error.type"],
      value.count,
    ]),
  ).toEqual([
    ["RangeError", 2],
    [undefined, 2],
  ]);
  expect(await points("wirebus.delivery.failures")).toMatchObject([{ value: 2 }]);
  expect(await points("messaging.client.sent.messages")).toMatchObject([{ value: 2 }]);
});

test("a timeout is a failure in spans and metrics at that moment, though its handler hangs", async () => {
  const { container, bus, spans, points } = arrange();
  class Stuck extends RequestFor<void> {}
  class Late extends RequestFor<void> {}
  const hang = () => new Promise(() => {});
  container.register(
    doing(hang).handles(Stuck).timeout(5).withMethod(),
    doing(hang).handles(Late).withMethod(),
  );
  await caught(bus.request(new Stuck()));
  await caught(bus.request(new Late(), { timeout: 5 }));
  expect(
    spans()
      .map(({ name, attributes }) => `${name}: ${attributes["error.type"]}`)
      .sort(),
  ).toEqual(
    ["process Late", "process Stuck", "request Late", "request Stuck"].map((it) => `${it}: TimeoutError`),
  );
  expect((await points("wirebus.delivery.failures")).map(({ value }) => value)).toEqual([1, 1]);
});

test("synchronous subscribers have run when publish returns, in order, even after one throws", async () => {
  const [{ bus }, log] = [arrange(), []];
  class Note {}
  for (const work of [() => log.push(1), throwing(), () => log.push(2)]) bus.subscribe(Note, work);
  const publishing = caught(bus.publish(new Note()));
  expect(log).toEqual([1, 2]);
  await publishing;
});

test("a delivery's span links to the span that sent its message", async () => {
  const { bus, spans } = arrange();
  await bus.publish(new Placed());
  await bus.idle();
  const { spanId } = spans()
    .find(({ kind }) => kind === SpanKind.PRODUCER)
    .spanContext();
  const deliveries = spans().filter(({ kind }) => kind === SpanKind.CONSUMER);
  expect(deliveries.map(({ links }) => links.map(({ context }) => context.spanId))).toEqual([
    [spanId],
    [spanId],
  ]);
});
