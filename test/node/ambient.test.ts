import fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { Bus, component, defineEvent, defineRequest, emits, handler, subscriber } from "wirebus";
import { requestScope } from "wirebus/fastify";
import { ambient } from "wirebus/node";
import { coldAndWarm, gate, tick, wired } from "../support/parts.js";

const [Order, Saved] = [defineRequest("order"), defineEvent("saved")];
class Session {}
class Repository {
  saved = emits(Saved);
  constructor(readonly bus) {}
  async save() {
    await tick();
    await this.saved.publish(Saved());
    await this.bus.publish(Saved());
  }
}

function arrange(ordering) {
  const seen = [];
  const parts = wired([
    component(Session).scoped(),
    component(Repository, [Bus]),
    handler(Order, { repository: Repository, session: Session }, ordering),
    subscriber(Saved, { session: Session }, (_, { session }, { headers }) =>
      seen.push({ session, user: headers.user }),
    ),
  ]);
  onTestFinished(() => parts.container.dispose());
  parts.container.addFacility(ambient());
  return { ...parts, seen };
}

test("what a singleton sends is nested in the delivery that called it, for interleaved callers", async () => {
  const { bus, seen } = arrange((_, { repository, session }) => repository.save().then(() => session));
  await coldAndWarm(async () => {
    const sessions = await Promise.all(["a", "b"].map((user) => bus.request(Order(), { headers: { user } })));
    expect(
      seen
        .splice(0)
        .map(({ session, user }) => [sessions.indexOf(session), user])
        .sort(),
    ).toEqual([
      [0, "a"],
      [0, "a"],
      [1, "b"],
      [1, "b"],
    ]);
  });
});

test("what outlives its delivery is outermost again", async () => {
  const later = gate();
  let saving;
  const { bus, seen } = arrange((_, { repository, session }) => {
    saving = later.promise.then(() => repository.save());
    return session;
  });
  const session = await bus.request(Order(), { headers: { user: "a" } });
  later.open();
  await saving;
  expect(seen.map((it) => [it.session === session, it.user])).toEqual(Array(2).fill([false, undefined]));
});

test("outside a delivery it runs in the scope of the web request, past the parsing of a body", async () => {
  const [{ container, seen }, app] = [arrange(() => {}), fastify()];
  await app.register(requestScope(container));
  app.post("/", async (request) => {
    await container.resolve(Repository).save();
    return seen.map(({ session }) => session === request.scope.resolve(Session));
  });
  const url = await app.listen({ host: "127.0.0.1", port: 0 });
  onTestFinished(() => app.close());
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
  expect(await (await fetch(url, post)).json()).toEqual([true, true]);
});
