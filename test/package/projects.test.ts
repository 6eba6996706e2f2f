import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, projectText, root } from "../support/files.js";
import { nodeBundlers } from "./node-bundlers.js";
import { DELIVERING, SUBPATHS, gitUrl, projectWith, tarball } from "./support.js";

const OTHER_PEERS = ["hono@4", "@nats-io/jetstream@~3.4", "@nats-io/transport-node@~3.4", "reflect-metadata"];
const nest = (major) => ["common", "core", "platform-express"].map((it) => `@nestjs/${it}@${major}`);
const PREVIOUS = [
  "express@4",
  "fastify@4",
  ...nest(11),
  "rxjs@7.1",
  "@opentelemetry/api@1.9.0",
  ...OTHER_PEERS,
];
const CURRENT = ["express@5", "fastify@5", ...nest(12), "rxjs@7", "@opentelemetry/api@1", ...OTHER_PEERS];

const required = (name, id) => `const ${name} = require("${id}");`;
const imported = (name, id) => `import * as ${name} from "${id}";`;

/** Loads every subpath, and defines `main`, which delivers a message through each host. */
const application = (load, withNest = true) => `
  ${SUBPATHS.map((id) => load(id.replace("/", "_"), id)).join("\n")}
  ${["express", "fastify", "rxjs"].map((id) => load(id, id)).join("\n")}
  ${withNest ? load("common", "@nestjs/common") + load("core", "@nestjs/core") : ""}
  async function main() {
    const { Bus, Container, RequestFor, component, messaging } = wirebus;
    class Ping extends RequestFor {}
    class Seen {}
    class Ponger { handle(_, context) { context.post(new Seen()); return "pong"; } }
    const container = new Container().addFacility(messaging()).addFacility(wirebus_otel.telemetry());
    container.register(component(Ponger).scoped().handles(Ping).withMethod());
    const observed = wirebus_rx.observe(container.resolve(Bus), Seen);
    const results = [observed instanceof rxjs.Observable];
    const ping = (scope) => scope.resolve(Bus).request(new Ping());

    const app = (express.default ?? express)().use(wirebus_express.requestScope(container), (req, res) => ping(req.scope).then((it) => res.end(it)));
    const server = await new Promise((resolve) => { const it = app.listen(0, "127.0.0.1", () => resolve(it)); });
    results.push(await (await fetch("http://127.0.0.1:" + server.address().port)).text());
    server.close().closeAllConnections();

    const other = fastify.fastify({ forceCloseConnections: true }).register(wirebus_fastify.requestScope(container)).get("/", (req) => ping(req.scope));
    results.push(await (await fetch(await other.listen({ port: 0, host: "127.0.0.1" }))).text());
    await other.close();
    results.push((await wirebus_testing.track(container, (bus) => bus.request(new Ping()))).published(Seen).length);
    if (${withNest}) {
      class App {}
      common.Module({ imports: [wirebus_nest.WirebusModule.forRoot({ container })] })(App);
      const context = await core.NestFactory.createApplicationContext(App, { logger: false, abortOnError: false });
      results.push(await context.get(Bus).request(new Ping()));
      await context.close();
    }
    return results.join();
  }`;
const ANSWERS = "true,pong,pong,1,pong";

describe.each([
  ["Express 4, Fastify 4 and Nest 11, from the git URL", PREVIOUS, gitUrl, true],
  ["Express 5, Fastify 5 and Nest 12, from the tarball", CURRENT, tarball, false],
])("beside %s", (_, packages, source, nestIsCommonJs) => {
  const project = projectWith([...packages, "jest@30", "vitest@4", "tsx@4"], source);
  const printing = (load) => `${application(load)}; main().then(console.log);`;

  test.each([
    ["node", "app.mjs", imported],
    ["node", "app.cjs", required],
    ["tsx", "app.mts", imported],
    ["tsx", "app.ts", required],
  ])("every subpath loads, and messages are delivered, in %s %s", async (runner, file, load) => {
    project.write({ [file]: printing(load) });
    expect(await project.run("npx", "--no", runner, file)).toBe(`${ANSWERS}\n`);
  });

  // Node cannot require Express or Nest from such a file.
  test("and in tsx app.cts", async () => {
    const loads = SUBPATHS.map((id) => required(id.replace("/", "_"), id)).join("");
    project.write({ "app.cts": `${loads} (${DELIVERING})(wirebus).then(console.log);` });
    expect(await project.run("npx", "--no", "tsx", "app.cts")).toBe("pong\n");
  });

  test("and under vitest", async () => {
    const check = `import { expect, test } from "vitest"; test("delivers", async () => expect(await main()).toBe("${ANSWERS}"));`;
    project.write({ "vitest/app.test.mjs": application(imported) + check });
    expect(await project.run("npx", "--no", "vitest", "run", "vitest/")).toContain("1 passed");
  });

  test("and under Jest with no set-up, where config files and the manual's sample work too", async () => {
    const answers = nestIsCommonJs ? ANSWERS : ANSWERS.replace(/,pong$/, "");
    project.write({
      "jest/manual.test.js": /^```js\n([^]*?)^```/m.exec(projectText("docs/testing.md"))[1],
      "jest/parts.js": "exports.Clock = class Clock {};",
      "jest/app.json": { components: [{ module: "./parts.js", export: "Clock" }] },
      "jest/app.test.js": `${application(required, nestIsCommonJs)}
        test("delivers", async () => expect(await main()).toBe("${answers}"));
        test("configures", async () => {
          const container = new wirebus.Container().install(await wirebus_node.configFile(__dirname + "/app.json"));
          expect(container.has(require("./parts.js").Clock)).toBe(true);
        });`,
    });
    expect(JSON.parse(await project.run("npx", "--no", "--", "jest", "--json", "jest/"))).toMatchObject({
      numPassedTests: 3,
    });
  });

  test("require and import give one copy of each subpath", async () => {
    const program = `(async () => {
      for (const id of ${JSON.stringify(SUBPATHS)}) {
        const [first, second] = [require(id), await import(id)];
        console.log(Object.keys(second).length > 0 && Object.keys(second).every((key) => first[key] === second[key]));
      }
    })()`;
    project.write({ "same.cjs": program });
    expect(await project.run("node", "same.cjs")).toBe("true\n".repeat(SUBPATHS.length));
  });

  test.each(Object.keys(nodeBundlers))("every subpath loads when %s bundles it for Node", async (bundler) => {
    const names = SUBPATHS.map((id) => id.replace("/", "_"));
    project.write({
      "bundled.mjs": `${SUBPATHS.map((id, index) => imported(names[index], id)).join("")}
        (${DELIVERING})(wirebus).then((reply) => console.log(reply, [${names}].every((it) => Object.keys(it).length > 0)));`,
    });
    const output = await nodeBundlers[bundler](
      join(project.folder, "bundled.mjs"),
      join(project.folder, bundler),
    );
    expect(await node([output], { cwd: root })).toEqual({ status: 0, stdout: "pong true\n", stderr: "" });
  });
});

describe("beside peers that are too old, or missing", () => {
  const project = projectWith(["rxjs@6", "express@3", "fastify@3", "@opentelemetry/api@1.0"]);
  const outcomes = async (id) => {
    const load = (how) =>
      node(["-e", `(async () => ${how}("${id}"))().catch((it) => console.log(it.code, it.message))`], {
        cwd: project.folder,
      });
    return [(await load("import")).stdout, (await load("require")).stdout];
  };

  test("it installs, and the root entry works", async () => {
    expect(await project.run("node", "-e", `(${DELIVERING})(require("wirebus")).then(console.log)`)).toBe(
      "pong\n",
    );
  });

  test.each([
    [
      "wirebus/rx",
      /^UNSUPPORTED_PEER wirebus\/rx needs rxjs 7.0 or later, and 6\.\S+ is installed. Run: npm install rxjs@7/,
    ],
    ["wirebus/express", /^UNSUPPORTED_PEER .* npm install express@5/],
    ["wirebus/fastify", /^UNSUPPORTED_PEER .* npm install fastify@5/],
    ["wirebus/otel", /^UNSUPPORTED_PEER .* npm install @opentelemetry\/api@1/],
    ["wirebus/nats", /^MISSING_PEER .* none is installed. Run: npm install @nats-io\/\S+@3.4/],
    ["wirebus/nest", /^MISSING_PEER .* npm install @nestjs\/core@12/],
  ])("%s says what to install", async (id, words) => {
    expect(await outcomes(id)).toEqual([expect.stringMatching(words), expect.stringMatching(words)]);
  });

  test.each([
    ["postgres://127.0.0.1:1/none", "npm install pg@8"],
    ["./data", "npm install @electric-sql/pglite@0.6"],
  ])("wirebus/postgres loads, and for %s says what to install", async (database, words) => {
    const program = `const { Container, messaging } = require("wirebus");
      new Container().addFacility(messaging()).addFacility(require("wirebus/postgres").postgres({ database: "${database}" }))
        .start().catch((error) => console.log(error.message))`;
    expect(await project.run("node", "-e", program)).toContain(words);
  });

  test("a stack trace names wirebus's functions, and with source maps its source files", async () => {
    const program = ["-e", 'new (require("wirebus").Container)().register(1)'];
    const { stderr } = await node(["--enable-source-maps", ...program], { cwd: project.folder });
    expect(stderr).toMatch(/at (Container\.)?register \(.*wirebus\/src\/container\/container\.ts:\d+/);
  });
});
