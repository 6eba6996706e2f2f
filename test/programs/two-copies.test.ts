import { cpSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { afterAll, expect, test, vi } from "vitest";
import { insidePackage, root } from "../support/files.js";
import { caught } from "../support/parts.js";

const folder = join(insidePackage, "copies");
const [ours, theirs] = ["first", "second"].map((name) => {
  for (const part of ["package.json", "dist"])
    cpSync(join(root, part), join(folder, name, part), { recursive: true });
  const require = createRequire(join(folder, name, "package.json"));
  return Object.assign(
    {},
    ...["", "/testing", "/rx", "/otel", "/nats", "/node"].map((it) => require(`wirebus${it}`)),
  );
});
afterAll(() => rmSync(folder, { recursive: true }));

class Joined {}
class Members {
  joined = theirs.emits(Joined);
}
const container = () => new ours.Container().addFacility(ours.messaging());

test("the other copy's requests, streams, tokens, families and errors work", async () => {
  class Ask extends theirs.RequestFor {}
  class Tail extends theirs.StreamOf {}
  const [Name, RepositoryOf] = [theirs.token("Name"), ours.family(() => theirs.token("Repository"))];
  const handler = {
    ask: () => "reply",
    tail: async function* () {
      yield "line";
    },
  };
  const app = container().register(
    ours.instance(Name, handler).handles(Ask).withMethod("ask").handles(Tail).withMethod("tail"),
    ours.generic(RepositoryOf, () => ours.instance(theirs.token("Made"), "made")),
  );
  const bus = app.resolve(ours.Bus);
  expect([await bus.request(new Ask()), (await bus.stream(new Tail()).next()).value]).toEqual([
    "reply",
    "line",
  ]);
  expect(app.resolve(RepositoryOf(Joined))).toBe("made");
  const error = await caught(bus.request(new (class extends theirs.RequestFor {})()));
  const classes = [
    theirs.NoHandlerError,
    theirs.WirebusError,
    theirs.PublishError,
    class Mine extends theirs.NoHandlerError {},
  ];
  expect(classes.map((type) => error instanceof type)).toEqual([true, true, false, false]);
});

test.each([
  ["registration", () => container().register(theirs.component(Joined))],
  ["replacement", () => container().replace(theirs.instance(Joined, {}))],
  [
    "value for a scope",
    () => container().register(ours.supplied(Joined)).createScope(theirs.instance(Joined, {})),
  ],
  ["middleware", () => container().register(theirs.middleware(Object, vi.fn()))],
  ["modifier", () => ours.component(Joined, [theirs.optional(Joined)])],
  ["Bus, as a dependency", () => ours.component(Joined, [theirs.Bus])],
  ["Bus, as an optional one", () => ours.optional(theirs.Bus)],
  ["Bus, resolved", () => container().resolve(theirs.Bus)],
  ["Bus, faked", () => ours.instance(theirs.Bus, {})],
  ["Queues", () => container().createScope().has(theirs.Queues)],
  ["family", () => ours.generic(theirs.family(vi.fn()), vi.fn())],
  ["messaging", () => new ours.Container().addFacility(theirs.messaging())],
  ["NATS", () => container().addFacility(theirs.nats({ service: "a" }))],
  ["telemetry", () => container().addFacility(theirs.telemetry())],
  ["environment", () => container().install(theirs.environment())],
  ["saga", () => container().register(theirs.saga("a", [], vi.fn()))],
  ["track", () => theirs.track(container(), vi.fn())],
  ["emits, in a component", () => container().register(ours.component(Members)).resolve(Members)],
  ["emits, in a given object", () => container().register(ours.instance(Members, new Members()))],
  [
    "registration, from a resolver",
    () =>
      container()
        .addResolver(() => theirs.component(Joined))
        .resolve(Members),
  ],
])("its %s is refused, with the words that there are two copies", async (_, use) => {
  expect((await caught(use)).message).toContain("two copies are installed");
});
