import "reflect-metadata";
import { Controller, Get, Module, Scope } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { ExpressAdapter } from "@nestjs/platform-express";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { Test } from "@nestjs/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Bus, RequestFor, component, handler, validates } from "wirebus";
import { WirebusModule } from "wirebus/nest";
import { caught, gate, tick, wired } from "../support/parts.js";
import { decorated, route } from "./decorators.js";

class Which extends RequestFor<unknown> {}
class Database {}
const QUIET = { logger: false, abortOnError: false };
const moduleOf = (metadata) => decorated(Module(metadata), class {});
const data = moduleOf({ providers: [Database], exports: [Database] });
const which = handler(Which, { database: Database }, (_, { database }) => database);
const exchange = { imports: [data], fromNest: [Database] };

async function started(root) {
  const app = await NestFactory.createApplicationContext(root, QUIET);
  onTestFinished(() => app.close());
  return app;
}

describe.each([
  ["a function", () => [WirebusModule.forRoot({ container: () => wired([which]).container, ...exchange })]],
  [
    "forRootAsync",
    () => [
      WirebusModule.forRootAsync({
        ...exchange,
        inject: [Database],
        useFactory: async () => wired([which]).container,
      }),
    ],
  ],
  [
    "forFeature",
    () => [
      WirebusModule.forRoot({ container: () => wired().container }),
      moduleOf({ imports: [WirebusModule.forFeature(which, exchange)] }),
    ],
  ],
])("with %s", (_, imports) => {
  test("two applications each have their own container and providers", async () => {
    const root = moduleOf({ imports: imports() });
    const [first, second] = [await started(root), await started(root)];
    expect(await first.get(Bus).request(new Which())).toBe(first.get(Database));
    await first.close();
    expect(await second.get(Bus).request(new Which())).toBe(second.get(Database));
    expect(first.get(Database)).not.toBe(second.get(Database));
  });

  test("overrideProvider reaches the handlers", async () => {
    const app = await Test.createTestingModule({ imports: imports() })
      .overrideProvider(Database)
      .useValue("fake")
      .compile();
    await app.init();
    expect(await app.get(Bus).request(new Which())).toBe("fake");
    await app.close();
  });
});

test("overriding a service of toNest reaches the components that depend on it", async () => {
  const container = () => wired([component(Database), which]).container;
  const imports = [WirebusModule.forRoot({ container, toNest: [Database] })];
  const app = await Test.createTestingModule({ imports })
    .overrideProvider(Database)
    .useValue("fake")
    .compile();
  await app.init();
  expect(await app.get(Bus).request(new Which())).toBe("fake");
  await app.close();
});

test("a second application is refused a container that is taken", async () => {
  const root = moduleOf({
    imports: [WirebusModule.forRoot({ container: wired([which]).container, ...exchange })],
  });
  await started(root);
  expect((await caught(started(root))).message).toContain("already serves a Nest application");
});

test("closing stops the startables and resumes paused work before Nest's providers close", async () => {
  const log = [];
  class Pool {
    onModuleDestroy = () => log.push("pool closed");
  }
  class Poller {
    stop = () => tick().then(() => log.push("poller stopped"));
  }
  const { container } = wired([component(Poller, [Pool]).startable()]);
  const pools = moduleOf({ providers: [Pool], exports: [Pool] });
  const app = await started(
    moduleOf({ imports: [WirebusModule.forRoot({ container, imports: [pools], fromNest: [Pool] })] }),
  );
  await app.close();
  expect(log).toEqual(["poller stopped", "pool closed"]);
});

describe.each([
  ["Express", ExpressAdapter],
  ["Fastify", FastifyAdapter],
])("on %s", (_, Adapter) => {
  async function serving(registrations, options, answer, ...injected) {
    class Api {
      constructor(...given) {
        this.given = given;
      }
      answer() {
        return answer(...this.given);
      }
    }
    const controllers = [decorated(Controller({ scope: Scope.REQUEST }), route(Get(), Api), ...injected)];
    const imports = [WirebusModule.forRoot({ container: wired(registrations).container, ...options })];
    const app = await NestFactory.create(moduleOf({ imports, controllers }), new Adapter(), {
      ...QUIET,
      forceCloseConnections: true,
    });
    await app.listen(0, "127.0.0.1");
    onTestFinished(() => app.close());
    return app.getUrl();
  }

  test("what is made for a request is released with it, and after a hang-up not before its route ends", async () => {
    const [log, working, hangUp] = [[], gate(), new AbortController()];
    class Report {
      dispose = () => log.push("released");
    }
    const answer = () => (hangUp.abort(), working.promise.then(() => log.push("answered")));
    const url = await serving([component(Report).transient()], { toNest: [Report] }, answer, Report);
    await caught(fetch(url, { signal: hangUp.signal }));
    await new Promise((resolve) => setTimeout(resolve, 30));
    working.open();
    await vi.waitFor(() => expect(log).toEqual(["answered", "released"]));
  });

  test("a ValidationError becomes a 400", async () => {
    const url = await serving(
      [validates(Which, () => "No")],
      { badRequests: true },
      (bus) => bus.request(new Which()),
      Bus,
    );
    const response = await fetch(url);
    expect([response.status, (await response.json()).issues]).toEqual([400, [{ message: "No", path: [] }]]);
  });
});
