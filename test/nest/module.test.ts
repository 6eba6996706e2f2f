import "reflect-metadata";
import { Controller, Get, Injectable, Module, Post, Scope } from "@nestjs/common";
import { NestFactory, REQUEST } from "@nestjs/core";
import { ExpressAdapter } from "@nestjs/platform-express";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { describe, expect, test, vi } from "vitest";
import { Bus, RequestFor, component, instance, supplied, token } from "wirebus";
import { WirebusModule } from "wirebus/nest";
import { tick, wired } from "../support/parts.js";
import { decorated, route } from "./decorators.js";

const Tenant = token("Tenant");
class Inspect extends RequestFor<object> {}
class Slow {}

function application() {
  const log = [];
  class Database {
    constructor(readonly bus) {
      log.push("database made");
    }
    dispose = () => log.push("database disposed by the wrong owner");
    onModuleDestroy = () => log.push("database closed");
    onApplicationShutdown = () => log.push("database shut down");
  }
  class Visitor {
    constructor(readonly request) {}
  }
  class Catalogue {
    constructor(readonly database) {
      log.push("catalogue made");
    }
    start = () => log.push("catalogue started");
    handle = () => new Promise((resolve) => setTimeout(resolve, 20)).then(() => log.push("slow handled"));
    dispose = () => log.push("catalogue released");
  }
  class Session {
    constructor(
      readonly tenant,
      readonly visitor,
    ) {}
    handle = () => this;
    dispose = () => log.push("session released");
  }
  class Both {
    constructor(
      readonly bus,
      readonly session,
      readonly visitor,
      readonly catalogue,
    ) {}
    async answer() {
      await tick();
      return [
        (await this.bus.request(new Inspect())) === this.session,
        this.session.visitor === this.visitor,
        this.session.tenant,
        this.catalogue.database instanceof Database,
      ];
    }
  }
  class OnlyBus {
    constructor(readonly bus) {}
    async answer() {
      const [first, second] = [await this.bus.request(new Inspect()), await this.bus.request(new Inspect())];
      return [first === second, first.tenant, first.visitor.request.headers.tenant];
    }
  }
  const { container } = wired([
    supplied(Tenant),
    component(Catalogue, [Database]).startable().subscribesTo(Slow).withMethod(),
    component(Session, [Tenant, Visitor]).scoped().handles(Inspect).withMethod(),
  ]);
  const providers = [
    decorated(Injectable(), Database, Bus),
    decorated(Injectable({ scope: Scope.REQUEST }), Visitor, REQUEST),
  ];
  const data = decorated(Module({ providers, exports: providers }), class Data {});
  const bridge = WirebusModule.forRoot({
    container,
    imports: [data],
    fromNest: [Database, { service: Visitor, perRequest: true }],
    toNest: [Catalogue, Session],
    supply: ({ headers }) => instance(Tenant, headers.tenant),
  });
  const controllers = [
    decorated(Controller("both"), route(Get(), Both), Bus, Session, Visitor, Catalogue),
    decorated(Controller("bus"), route(Post(), OnlyBus), Bus),
  ];
  return { log, root: decorated(Module({ imports: [bridge, data], controllers }), class App {}) };
}

const LIFE = [
  "database made",
  "catalogue made",
  "catalogue started",
  "slow handled",
  "database closed",
  "catalogue released",
  "database shut down",
];

describe.each([
  ["Express", ExpressAdapter],
  ["Fastify", FastifyAdapter],
])("on %s", (_, Adapter) => {
  test("each object is made and disposed once, a request has one scope across both, and the life cycles agree", async () => {
    const { log, root } = application();
    const app = await NestFactory.create(root, new Adapter(), { logger: false, abortOnError: false });
    await app.listen(0, "127.0.0.1");
    const url = await app.getUrl();
    const ask = (path, tenant, init = {}) =>
      fetch(url + path, { ...init, headers: { tenant, "content-type": "application/json" } }).then((it) =>
        it.json(),
      );
    const tenants = ["a", "b", "c"];
    expect(await Promise.all(tenants.map((it) => ask("/both", it)))).toEqual(
      tenants.map((it) => [true, true, it, true]),
    );
    expect(await Promise.all(tenants.map((it) => ask("/bus", it, { method: "POST", body: "{}" })))).toEqual(
      tenants.map((it) => [true, it, it]),
    );
    await vi.waitFor(() => expect(log.filter((it) => it === "session released")).toHaveLength(6));
    app.get(Bus).post(new Slow());
    await app.close();
    expect(log.filter((it) => it !== "session released")).toEqual(LIFE);
  });
});

test("works in an application with no HTTP server", async () => {
  const { log, root } = application();
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
  app.get(Bus).post(new Slow());
  await app.close();
  expect(log).toEqual(LIFE);
});
