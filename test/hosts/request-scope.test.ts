import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { connect } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { createAdaptorServer } from "@hono/node-server";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Bus, RequestFor, component, instance, supplied, token } from "wirebus";
import { requestScope as forExpress } from "wirebus/express";
import { requestScope as forFastify } from "wirebus/fastify";
import { requestScope as forHono } from "wirebus/hono";
import { withRequestScope } from "wirebus/http";
import { gate, throwing, tick, wired } from "../support/parts.js";

const User = token("User");
class WhoAmI extends RequestFor<string> {
  constructor(readonly meanwhile) {
    super();
  }
}

/** A service whose one controller answers by path. */
function service() {
  const counts = { made: 0, released: 0, controllers: 0, early: 0 };
  const hooks = { meanwhile: () => tick(), releasing: () => {} };
  class Session {
    released = false;
    constructor(readonly user) {
      counts.made++;
    }
    async handle({ meanwhile }) {
      await meanwhile(this.user);
      if (this.released) counts.early++;
      return this.user;
    }
    dispose() {
      this.released = true;
      counts.released++;
      hooks.releasing();
    }
  }
  class Controller {
    constructor(
      readonly session,
      readonly bus,
    ) {
      counts.controllers++;
    }
    async answer(path) {
      if (path === "/throws") throw new Error("boom");
      if (path === "/stream") return Readable.from(this.#lines());
      return `${this.session.user} ${await this.bus.request(new WhoAmI(hooks.meanwhile))}`;
    }
    async *#lines() {
      for (const _ of [1, 2, 3])
        yield Buffer.from(
          await new Promise((resolve) => setTimeout(() => resolve(this.session.released ? "!" : "."), 5)),
        );
    }
    dispose = () => void counts.controllers--;
  }
  const { container } = wired([
    supplied(User),
    component(Session, [User]).scoped().handles(WhoAmI).withMethod(),
    component(Controller, [Session, Bus]).transient(),
  ]);
  const settled = (made) =>
    vi.waitFor(() => expect(counts).toEqual({ made, released: made, controllers: 0, early: 0 }), 10_000);
  return {
    container,
    counts,
    hooks,
    settled,
    answer: (scope, path) => scope.resolve(Controller).answer(path),
  };
}

const send = (response, body) => (typeof body === "string" ? response.end(body) : body.pipe(response));
const honoApp = (container, answer, onError) =>
  new Hono()
    .use(forHono(container, { supply: async (c) => supplyFor(c.req.header("user")), onError }))
    .onError((_, c) => c.text("", 500))
    .all("*", async (c) =>
      ((body) => c.body(typeof body === "string" ? body : Readable.toWeb(body)))(
        await answer(c.get("scope"), c.req.path),
      ),
    );
const supply = ({ headers }) => supplyFor(headers.user);
function supplyFor(user) {
  if (user === "throws") throw new Error("no such user");
  if (user.startsWith("rejects"))
    return Promise.reject(user === "rejects" ? new Error("no such user") : undefined);
  return [instance(User, user)];
}

const servers = {
  "node:http": (container, answer, onError) =>
    createServer(
      withRequestScope(container, async (req, res, scope) => send(res, await answer(scope, req.url)), {
        supply,
        onError,
      }),
    ),
  express: (container, answer, onError) =>
    createServer(
      express().use(
        forExpress(container, { supply, onError }),
        (req, res, next) => answer(req.scope, req.url).then((body) => send(res, body), next),
        (_error, _req, res, _next) => res.status(500).end(),
      ),
    ),
  async fastify(container, answer, onError) {
    const app = fastify();
    await app.register(forFastify(container, { supply, onError }));
    await app.get("*", (req) => answer(req.scope, req.url)).ready();
    return app.server;
  },
  hono: (...args) => createAdaptorServer({ fetch: honoApp(...args).fetch, overrideGlobalObjects: false }),
};

describe.each(Object.entries(servers))("%s", (_, makeServer) => {
  async function listening() {
    const [parts, onError, agent] = [service(), vi.fn(), new Agent({ keepAlive: true })];
    const server = await makeServer(parts.container, parts.answer, onError);
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => (agent.destroy(), server.closeAllConnections(), void server.close()));
    const { port } = server.address();
    const open = (path, user) => request({ host: "127.0.0.1", port, path, agent, headers: { user } }).end();
    const finish = async (call) => {
      const [response] = await once(call, "response");
      return { status: response.statusCode, body: await text(response), reused: call.reusedSocket };
    };
    return { ...parts, onError, port, open, finish, get: (path, user = "ada") => finish(open(path, user)) };
  }

  test("each request on a kept-alive connection has a scope, released after an answer, an error or a stream", async () => {
    const { get, settled } = await listening();
    expect(await get("/")).toMatchObject({ body: "ada ada" });
    await settled(1);
    expect(await get("/throws")).toMatchObject({ status: 500, reused: true });
    await settled(2);
    expect(await get("/stream")).toMatchObject({ body: "...", reused: true });
    await settled(3);
  });

  test("a client that hangs up ends its scopes, pipelined ones too, but not under a running delivery", async () => {
    const [{ port, hooks, counts, settled }, { promise, open }] = [await listening(), gate()];
    hooks.meanwhile = () => promise;
    const socket = connect(port, "127.0.0.1");
    socket.write("GET / HTTP/1.1\r\nHost: x\r\nuser: ada\r\n\r\n".repeat(3));
    await vi.waitFor(() => expect(counts.made).toBe(3));
    socket.destroy();
    await new Promise((resolve) => setTimeout(resolve, 30));
    expect(counts.released).toBe(0);
    open();
    await settled(3);
  });

  test.each(["throws", "rejects", "rejects with nothing"])(
    "a supply that %s is answered with an error",
    async (user) => {
      const { get, counts } = await listening();
      expect([(await get("/", user)).status, counts.made]).toEqual([500, 0]);
    },
  );

  test("a release that fails goes to onError", async () => {
    const { get, hooks, onError } = await listening();
    hooks.releasing = throwing();
    expect((await get("/")).status).toBe(200);
    await vi.waitFor(() =>
      expect(onError.mock.calls.map(([error]) => error.code)).toEqual(["RELEASE_FAILED"]),
    );
  });

  test("of 10,000 requests from 100 clients, a tenth aborted, none sees another's values and all are released", async () => {
    const [{ open, finish, hooks, settled }, doomed] = [await listening(), new Map()];
    hooks.meanwhile = (user) => (doomed.get(user)?.destroy(), tick());
    let aborted = 0;
    const client = async (_, id) => {
      for (let turn = 0; turn < 100; turn++) {
        const user = `${id}-${turn}`;
        const call = open("/", user);
        if ((id + turn) % 10 === 0) doomed.set(user, call);
        const answer = await finish(call).catch(() => void aborted++);
        if (answer) expect(answer.body).toBe(`${user} ${user}`);
      }
    };
    await Promise.all(Array.from({ length: 100 }, client));
    expect(aborted).toBe(1000);
    await settled(10_000);
  });
});

test("hono with no Node server releases a scope when the body has been read or cancelled, or there is none", async () => {
  const { container, answer, counts, settled } = service();
  const get = (path, method = "GET") =>
    honoApp(container, answer, undefined).request(path, { method, headers: { user: "ada" } });
  const streaming = await get("/stream");
  expect([counts.released, await streaming.text()]).toEqual([0, "..."]);
  await (await get("/stream")).body.cancel();
  await get("/", "HEAD");
  await (await get("/throws")).text();
  await settled(4);
});

test("fastify's inject has a scope too", async () => {
  const [{ container, answer, settled }, app] = [service(), fastify()];
  await app.register(forFastify(container, { supply }));
  expect(
    (await app.get("/", (req) => answer(req.scope, "/")).inject({ url: "/", headers: { user: "ada" } })).body,
  ).toBe("ada ada");
  await settled(1);
});
