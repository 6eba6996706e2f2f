import { once } from "node:events";
import { Agent, request } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import fastify from "fastify";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { requestScope as forFastify } from "wirebus/fastify";
import { gate, throwing, tick } from "../support/parts.js";
import { honoApp, servers, service, supply } from "./service.js";

describe.each(Object.entries(servers))("%s", (host, makeServer) => {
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

  test("an onError that fails is logged with the failure that it was given", async () => {
    const [{ get, hooks, onError }, logged] = [
      await listening(),
      vi.spyOn(console, "error").mockReturnValue(),
    ];
    onTestFinished(() => logged.mockRestore());
    hooks.releasing = throwing();
    onError.mockRejectedValue(new Error("the logger is down"));
    await get("/");
    await vi.waitFor(() =>
      expect(logged.mock.calls.map(([, error]) => error.code ?? error.message)).toEqual([
        "RELEASE_FAILED",
        "the logger is down",
      ]),
    );
  });

  test("a ValidationError becomes a 400 with its issues", async () => {
    const { get, settled } = await listening();
    const { status, body } = await get("/invalid");
    expect([status, JSON.parse(body).issues]).toEqual([400, [{ message: "Too young", path: ["age"] }]]);
    await settled(1);
  });

  // Express gives no sign of a route's end.
  if (host !== "express")
    test("after a hang-up the scope waits for the route", async () => {
      const [{ open, hooks, counts, settled }, route] = [await listening(), gate()];
      hooks.meanwhile = () => route.promise;
      const call = open("/slow", "ada").on("error", () => {});
      await vi.waitFor(() => expect(counts.made).toBe(1));
      call.destroy();
      await new Promise((resolve) => setTimeout(resolve, 30));
      route.open();
      await settled(1);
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
