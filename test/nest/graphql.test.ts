import "reflect-metadata";
import { ApolloDriver } from "@nestjs/apollo";
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { GraphQLModule, Query, Resolver } from "@nestjs/graphql";
import { expect, test, vi } from "vitest";
import { Bus, RequestFor, component, instance, supplied, token } from "wirebus";
import { WirebusModule } from "wirebus/nest";
import { wired } from "../support/parts.js";
import { decorated, route } from "./decorators.js";

test("a resolver gets the request's scope, by injection and through the bus", async () => {
  const [Tenant, released] = [token("Tenant"), []];
  class Inspect extends RequestFor<object> {}
  class Session {
    constructor(readonly tenant) {}
    handle = () => this;
    dispose = () => released.push(this.tenant);
  }
  class Answers {
    constructor(
      readonly bus,
      readonly session,
    ) {}
    async answer() {
      return `${this.session.tenant} ${(await this.bus.request(new Inspect())) === this.session}`;
    }
  }
  const { container } = wired([
    supplied(Tenant),
    component(Session, [Tenant]).scoped().handles(Inspect).withMethod(),
  ]);
  const imports = [
    GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs: "type Query { answer: String }",
      playground: false,
    }),
    WirebusModule.forRoot({
      container,
      toNest: [Session],
      supply: ({ headers }) => instance(Tenant, headers.tenant),
    }),
  ];
  const providers = [decorated(Resolver(), route(Query("answer"), Answers), Bus, Session)];
  const app = await NestFactory.create(decorated(Module({ imports, providers }), class App {}), {
    logger: false,
    abortOnError: false,
  });
  await app.listen(0, "127.0.0.1");
  const response = await fetch(`${await app.getUrl()}/graphql`, {
    method: "POST",
    headers: { tenant: "acme", "content-type": "application/json" },
    body: JSON.stringify({ query: "{ answer }" }),
  });
  expect(await response.json()).toEqual({ data: { answer: "acme true" } });
  await vi.waitFor(() => expect(released).toEqual(["acme"]));
  await app.close();
});
