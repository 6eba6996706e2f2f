import { once } from "node:events";
import { createServer, get } from "node:http";
import * as http2 from "node:http2";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { createAdaptorServer } from "@hono/node-server";
import websocket from "@fastify/websocket";
import fastify from "fastify";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { requestScope as forFastify } from "wirebus/fastify";
import { withRequestScope } from "wirebus/http";
import WebSocket from "ws";
import { gate } from "../support/parts.js";
import { honoApp, service, supply } from "./service.js";

async function portOf(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => (server.closeAllConnections?.(), void server.close()));
  return server.address().port;
}

const overHttp2 = {
  "node:http2": (container, answer) =>
    http2.createServer(
      withRequestScope(container, async (req, res, scope) => res.end(await answer(scope, req.url)), {
        supply,
      }),
    ),
  async fastify(container, answer) {
    const app = fastify({ http2: true });
    await app.register(forFastify(container, { supply }));
    await app.get("*", (req) => answer(req.scope, req.url)).ready();
    return app.server;
  },
  hono: (container, answer) =>
    createAdaptorServer({
      fetch: honoApp(container, answer).fetch,
      createServer: http2.createServer,
      overrideGlobalObjects: false,
    }),
};

describe.each(Object.entries(overHttp2))("%s over HTTP/2", (_, makeServer) => {
  test("GET, HEAD and a cancelled stream each keep their scope for their route, and end it with the session open", async () => {
    const [{ container, answer, hooks, counts, settled }, route] = [service(), gate()];
    const session = http2.connect(`http://127.0.0.1:${await portOf(await makeServer(container, answer))}`);
    onTestFinished(() => session.destroy());
    hooks.meanwhile = () => route.promise;
    const [whole, head, cancelled] = ["GET", "HEAD", "GET"].map((method) =>
      session.request({ ":method": method, ":path": "/slow", user: "ada" }),
    );
    await vi.waitFor(() => expect(counts.made).toBe(3));
    cancelled.close(http2.constants.NGHTTP2_CANCEL);
    await sleep(30);
    route.open();
    expect([await text(whole), await text(head)]).toEqual(["0", ""]);
    await settled(3);
  });
});

test("fastify's after-response hooks can use the scope, by promise or by callback", async () => {
  const [{ container, answer, settled }, app, seen] = [service(), fastify(), []];
  await app.register(forFastify(container, { supply }));
  app.addHook(
    "onResponse",
    async ({ scope }) => void seen.push(await sleep(10).then(() => answer(scope, "/"))),
  );
  app.addHook(
    "onResponse",
    ({ scope }, _, done) => void sleep(10).then(() => (seen.push(scope.ended), done())),
  );
  await app.get("/", () => "hello").ready();
  await text(
    (
      await once(
        get({ port: await portOf(app.server), host: "127.0.0.1", headers: { user: "ada" } }),
        "response",
      )
    )[0],
  );
  await vi.waitFor(() => expect(seen).toEqual(["ada ada", false]));
  await settled(1);
});

// The plugin that is installed is for the newest Fastify.
if (fastify().version >= "5")
  test("a WebSocket keeps its scope until it closes", async () => {
    const [{ container, answer, counts, settled }, app] = [service(), fastify()];
    await app.register(websocket).register(forFastify(container, { supply }));
    app.get(
      "/",
      { websocket: true },
      (socket, { scope }) => void socket.on("message", async () => socket.send(await answer(scope, "/"))),
    );
    await app.ready();
    const client = new WebSocket(`ws://127.0.0.1:${await portOf(app.server)}`, { headers: { user: "ada" } });
    await once(client, "open");
    await sleep(30);
    client.send("who");
    expect([String(await once(client, "message").then(([data]) => data)), counts.released]).toEqual([
      "ada ada",
      0,
    ]);
    client.close();
    await settled(1);
  });

test("the 500 of node:http has none of the headers of the answer that failed", async () => {
  const listener = (_, response) => {
    response.setHeader("content-length", 99).setHeader("set-cookie", "a=1").statusMessage = "Created";
    throw new Error("boom");
  };
  const port = await portOf(createServer(withRequestScope(service().container, listener, { onError() {} })));
  const [response] = await once(get({ port, host: "127.0.0.1" }), "response");
  expect([
    response.statusCode,
    response.statusMessage,
    response.headers["set-cookie"],
    await text(response),
  ]).toEqual([500, "Internal Server Error", undefined, ""]);
});
