import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { bundled, bundlers } from "./bundlers.js";
import { withChromium } from "./chromium.js";

const open = withChromium();

/** Runs a build under a policy without unsafe-eval. It must raise no error. Returns the title that it sets. */
async function titleFrom(folder) {
  const server = createServer(({ url }, response) => {
    const isScript = url.endsWith(".js") && existsSync(join(folder, url));
    response.writeHead(200, {
      "content-security-policy": "script-src 'self'",
      "content-type": isScript ? "text/javascript" : "text/html",
    });
    response.end(
      isScript ? readFileSync(join(folder, url)) : '<script type="module" src="/app.js"></script>',
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { page, errors } = await open(`http://127.0.0.1:${server.address().port}/`);
  await expect
    .poll(async () => errors.length > 0 || (await page.title()) !== "", { timeout: 20_000 })
    .toBe(true);
  const title = await page.title();
  expect(errors).toEqual([]);
  return title;
}

describe.each(Object.keys(bundlers))("built by %s", (bundler) => {
  const run = async (files) => titleFrom(await bundled(bundler, files));

  test("the root entry runs under a policy without unsafe-eval", async () => {
    const app = `
      import { Bus, Container, RequestFor, component, emits, messaging } from "wirebus";
      const log = [];
      class Saved {}
      class Save extends RequestFor {}
      class Session { dispose() { log.push("released"); } }
      class Editor { saved = emits(Saved); async handle(_, { id }) { await this.saved.publish(new Saved()); return typeof id; } }
      class Sync { handle(_, { attempt }) { if (attempt < 2) throw new Error(); log.push("synced"); } }
      const container = new Container().addFacility(messaging({ queues: { q: {} } })).register(
        component(Session).scoped(),
        component(Editor, [Session]).transient().handles(Save).withMethod(),
        component(Sync).subscribesTo(Saved).onQueue("q").retry({ attempts: 2, delay: 1 }).withMethod((it) => it.handle));
      await container.start();
      const bus = container.resolve(Bus);
      for (let round = 0; round < 4; round++) { log.push(await bus.request(new Save(), { timeout: 5000 })); await bus.idle(); }
      await container.dispose();
      try { log.push(new Function("return 1")()); } catch { log.push("eval is forbidden"); }
      document.title = log.join();`;
    expect(await run({ "app.js": app })).toBe(`${"released,string,synced,".repeat(4)}eval is forbidden`);
  });

  test("a subscription without the facility is a wiring problem", async () => {
    const app = `
      import { Container, component } from "wirebus";
      class Saved {}
      class Sync { handle() {} }
      const problems = new Container().register(component(Sync).subscribesTo(Saved).withMethod()).validate();
      document.title = problems.map((it) => it.code).join();`;
    expect(await run({ "app.js": app })).toBe("MISSING_FACILITY");
  });

  test("registrations made before the bus has loaded keep their middleware and bridges", async () => {
    const app = `
      import { component } from "wirebus";
      const log = [];
      class Clicked {}
      class Button extends EventTarget {}
      class Panel {
        around(_, next) { log.push("wrapped"); return next(); }
        handle() { log.push("mapped"); }
        onClick({ type }) { log.push(type); }
      }
      const registrations = [
        component(Panel).wraps(Clicked).withMethod("around").subscribesTo(Clicked).withMethod(),
        component(Button).publishes("click").map(() => new Clicked()).publishes("click").to(Panel).withMethod("onClick"),
      ];
      import("./later.js").then(({ click }) => click(registrations, Button)).then(() => (document.title = log.join()));`;
    const later = `
      import { Container, messaging } from "wirebus";
      export function click(registrations, Button) {
        const container = new Container().addFacility(messaging()).register(...registrations);
        container.resolve(Button).dispatchEvent(new Event("click"));
        return container.dispose();
      }`;
    expect(await run({ "app.js": app, "later.js": later })).toBe("wrapped,mapped,click");
  });

  test("a container and a scope keep their disposal symbol", async () => {
    const app = `
      import { Container } from "wirebus";
      const container = new Container();
      document.title = [container, container.createScope()].map((it) => typeof it[Symbol.asyncDispose]).join();`;
    expect(await run({ "app.js": app })).toBe("function,function");
  });

  test("a module of message classes takes neither the container nor the bus with it", async () => {
    const folder = await bundled(bundler, {
      "app.js": `import { RequestFor } from "wirebus"; globalThis.Save = class extends RequestFor {};`,
    });
    const code = readFileSync(join(folder, "app.js"), "utf8");
    // Member names outlive minification.
    expect(["subscribesTo", "createScope", "publishOnSuccess"].filter((name) => code.includes(name))).toEqual(
      ["subscribesTo"],
    );
  });
});
