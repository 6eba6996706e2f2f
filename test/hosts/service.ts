import { createServer } from "node:http";
import { Readable } from "node:stream";
import { createAdaptorServer } from "@hono/node-server";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { expect, vi } from "vitest";
import { Bus, RequestFor, component, instance, supplied, token, validates } from "wirebus";
import { badRequests as expressBadRequests, requestScope as forExpress } from "wirebus/express";
import { badRequests as fastifyBadRequests, requestScope as forFastify } from "wirebus/fastify";
import { badRequests as honoBadRequests, requestScope as forHono } from "wirebus/hono";
import { withRequestScope } from "wirebus/http";
import { tick, wired } from "../support/parts.js";

export const User = token("User");
export class WhoAmI extends RequestFor<string> {
  constructor(readonly meanwhile) {
    super();
  }
}

class Signup {}

/** A service whose one controller answers by path. */
export function service() {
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
      if (path === "/invalid") await this.bus.publish(new Signup());
      if (path === "/slow")
        return hooks.meanwhile().then(() => String((counts.early += +this.session.released)));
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
    validates(Signup, () => ({ message: "Too young", path: ["age"] })),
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
export const honoApp = (container, answer, onError) =>
  new Hono()
    .use(forHono(container, { supply: async (c) => supplyFor(c.req.header("user")), onError }))
    .onError(honoBadRequests((_, c) => c.text("", 500)))
    .all("*", async (c) =>
      ((body) => c.body(typeof body === "string" ? body : Readable.toWeb(body)))(
        await answer(c.get("scope"), c.req.path),
      ),
    );
export const supply = ({ headers }) => supplyFor(headers.user);
function supplyFor(user) {
  if (user === "throws") throw new Error("no such user");
  if (user.startsWith("rejects"))
    return Promise.reject(user === "rejects" ? new Error("no such user") : undefined);
  return [instance(User, user)];
}

export const servers = {
  "node:http": (container, answer, onError) =>
    createServer(
      withRequestScope(container, async (req, res, scope) => send(res, await answer(scope, req.url)), {
        supply,
        onError,
        badRequests: true,
      }),
    ),
  express: (container, answer, onError) =>
    createServer(
      express().use(
        forExpress(container, { supply, onError }),
        (req, res, next) => answer(req.scope, req.url).then((body) => send(res, body), next),
        expressBadRequests(),
        (_error, _req, res, _next) => res.status(500).end(),
      ),
    ),
  async fastify(container, answer, onError) {
    const app = fastify();
    await app.register(forFastify(container, { supply, onError }));
    app.setErrorHandler(fastifyBadRequests());
    await app.get("*", (req) => answer(req.scope, req.url)).ready();
    return app.server;
  },
  hono: (...args) => createAdaptorServer({ fetch: honoApp(...args).fetch, overrideGlobalObjects: false }),
};
