import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Ajv } from "ajv";
import { parse } from "jsonc-parser";
import { describe, expect, test, vi } from "vitest";
import { Container, component, setting, value } from "wirebus";
import { ConfigError, configFile, envFile, environment } from "wirebus/node";
import { folderWith, insidePackage, projectText, root } from "../support/files.js";
import { caught, wired } from "../support/parts.js";

const fixtures = join(root, "test/node/fixtures/config-v1");
const files = Object.fromEntries(
  readdirSync(fixtures).map((name) => [name, readFileSync(join(fixtures, name), "utf8")]),
);
const utf16 = (text) => Buffer.from(text, "utf16le");
const load = (content, others = {}) =>
  configFile(
    join(folderWith({ "parts.js": files["parts.js"], "app.json": content, ...others }), "app.json"),
    { env: {} },
  );

test.each([
  ["as it is", (text) => text],
  ["with a byte-order mark", (text) => `\ufeff${text}`],
  ["with CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["with CR", (text) => text.replaceAll("\n", "\r")],
  ["in UTF-16LE", (text) => utf16(`\ufeff${text}`)],
  ["in UTF-16BE", (text) => utf16(`\ufeff${text}`).swap16()],
  ["in UTF-16 with no mark", utf16],
])("a file of version 1, %s, swaps a class, sets a parameter, subscribes and starts", async (_, save) => {
  const folder = folderWith(
    Object.fromEntries(
      Object.entries(files).map(([name, text]) => [name, name.endsWith(".js") ? text : save(text)]),
    ),
  );
  const { Mailer, SmtpMailer, ConsoleMailer, Audit, Signup } = await import(
    pathToFileURL(join(folder, "parts.js")).href
  );
  const { container, bus } = wired([
    component(SmtpMailer).as(Mailer),
    component(Audit, [Mailer, value("from code")]),
  ]);
  await container
    .install(
      await configFile(join(folder, "app.json"), { env: {} }),
      await envFile(join(folder, "secrets.env"), { prefix: "SHOP_" }),
    )
    .start();
  await bus.publish(new Signup());
  expect({ ...container.resolve(Audit) }).toStrictEqual({
    mailer: new ConsoleMailer(25, { a: [1] }, undefined, []),
    label: "at mäil",
    log: ["open", "note"],
  });
  expect(container.resolve(setting("smtp"))).toEqual({
    url: "smtp://mäil:25",
    port: 25,
    from: "#{literal}",
    password: "hünter #2",
  });
  expect([container.resolve(setting("maxSize")), container.resolve(setting("key"))]).toEqual([
    "10",
    "line one\nline two",
  ]);
  expect(JSON.stringify(container.describe())).not.toMatch(/hünter|mäil/);
});

test("the JSON Schema accepts those files, and refuses an unknown key", () => {
  const isValid = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(projectText("src/node/config/config.schema.json")),
  );
  expect(
    [
      parse(files["app.json"]),
      parse(files["base.json"]),
      { components: [{ module: "x", lifstyle: "scoped" }] },
    ].map((it) => isValid(it)),
  ).toEqual([true, true, false]);
});

test("environment variables override a file, field by field", async () => {
  vi.stubEnv("SHOP_SMTP_MAX_SIZE", "9");
  const container = new Container().install(
    await load({ settings: { smtp: { maxSize: 1, host: "a" } } }),
    environment({ prefix: "SHOP_" }),
  );
  vi.unstubAllEnvs();
  expect(container.resolve(setting("smtp"))).toEqual({ maxSize: "9", host: "a" });
});

describe("an error gives the file, the line and the cause, and no value", () => {
  const entry = (fields) => `{ "components": [\n{ "module": "./parts.js", "export": "Audit",\n${fields} }] }`;
  const doubling = Object.fromEntries(
    Array.from({ length: 60 }, (_, n) => [`p${n + 1}`, `#{p${n}}#{p${n}}`]),
  );
  test.each(
    [
      ['{\n"setings": {} }', 2, 'Unknown key "setings". Did you mean "settings"?'],
      ['{ "settings": {\n"a": "hunter2",\n"a": 1 } }', 3, "appears twice"],
      ['{ "settings": {\n"a": hunter2 } }', 2, "not valid JSON: invalid symbol"],
      ['{ "settings":\n"hunter2" }', 2, '"settings" must be of type object, not string'],
      [
        '{ "properties": { "host": "hunter2" },\n"settings": { "a": "hunter2#{hots}" } }',
        2,
        'Unknown property #{hots}. Did you mean "host"?',
      ],
      ['{ "settings": { "a": "#{env.constructor}" } }', 1, "constructor is not set"],
      ['{ "properties": { "a": "#{b}",\n"b": "x#{a}" } }', 2, "a -> b -> a"],
      ['{ "include": [\n"gone.json"] }', 2, '"gone.json" does not exist'],
      ['{ "include": [\n"app.json"] }', 2, "app.json -> app.json"],
      ['{ "version": 2 }', 1, "version 1"],
      ['{ "components": [\n{ "module": "./gone.js" }] }', 2, '"./gone.js" does not exist'],
      ['{ "components": [\n{ "module": "no-such-package" }] }', 2, "failed to load"],
      [
        '{ "components": [{ "module": "./parts.js",\n"export": "Audti" }] }',
        2,
        'no export "Audti". Did you mean "Audit"?',
      ],
      [entry('"lifestyle": "transeint"'), 3, 'Did you mean "transient"?'],
      [entry('"parameters": [{ "password": "hunter2" }]'), 3, 'Unknown key "password"'],
      [entry('"parameters": { "5": "hunter2" }'), 3, "index must be at most 0"],
      [
        entry('"subscriptions": [{ "message": "./parts.js#Signup", "retry": { "attempts": 0 } }]'),
        3,
        "attempts must be",
      ],
      [entry('"subscriptions": [{ "message": "./parts.js#Signup", "timeout": "hunter2" }]'), 3, "timeout"],
      [Buffer.from('{\n"settings": { "a": "hunter2\xe4" } }', "latin1"), 2, "not valid UTF-8"],
      [`{ "settings":\n${"[".repeat(1e6)}`, 2, "100 deep"],
      [JSON.stringify({ properties: { p0: "hunter2", ...doubling } }), 1, "limit of 1 MB"],
      [" ".repeat(10 * 1024 * 1024 + 1), undefined, "limit of 10 MB"],
    ].map(([content, line, cause]) => ({ content, line, cause })),
  )("$cause", async ({ content, line, cause }) => {
    const error = await caught(async () => new Container().install(await load(content)));
    expect(error).toBeInstanceOf(ConfigError);
    expect([error.file, error.line, error.message]).toEqual([
      expect.stringMatching(/app\.json$/),
      line,
      expect.stringContaining(cause),
    ]);
    expect(error.message).not.toContain("hunter2");
  });

  test.each([
    ["A=1\nhunter2", "NAME=value"],
    ['A=1\nhunter2 "x"\nC=3', "NAME=value"],
  ])("in the .env file %j", async (content, cause) => {
    const error = await caught(envFile(join(folderWith({ ".env": content }), ".env")));
    expect([error.line, error.message.includes(cause), error.message.includes("hunter2")]).toEqual([
      2,
      true,
      false,
    ]);
  });

  test("in an included file", async () => {
    const error = await caught(
      load({ include: ["deep/one.json"] }, { "deep/one.json": '{\n"include": ["../app.json"] }' }),
    );
    expect(error.message).toMatch(/one\.json:2: Files include each other: app.json -> one.json -> app.json/);
  });
});

test("__proto__ as a key changes nothing outside", async () => {
  const polluting =
    '{ "properties": { "__proto__": "x" }, "settings": { "a": { "__proto__": { "polluted": 1 }, "constructor": { "prototype": { "polluted": 1 } } } } }';
  const found = new Container().install(await load(polluting), await load(polluting)).resolve(setting("a"));
  expect([{}.polluted, found.polluted, Object.getPrototypeOf(found)]).toEqual([
    undefined,
    undefined,
    Object.prototype,
  ]);
});

test("files that include the same files twice over are each read once", async () => {
  const ladder = Object.fromEntries(
    Array.from({ length: 40 }, (_, n) => [
      `${n}.json`,
      n < 39 ? { include: [`${n + 1}.json`, `./${n + 1}.json`] } : { settings: { a: 1 } },
    ]),
  );
  expect(new Container().install(await load({ include: ["0.json"] }, ladder)).resolve(setting("a"))).toBe(1);
});

test("a module's function is registered by its entry, and can replace another", async () => {
  const module = `
    import { defineRequest, handler } from "wirebus";
    export const Quote = defineRequest("quote");
    export const cheap = handler(Quote, {}, () => 1);
    export const dear = handler(Quote, {}, () => 2);`;
  const components = [
    { module: "./prices.js", export: "cheap" },
    { module: "./prices.js", export: "dear", replace: true },
  ];
  const folder = folderWith({ "prices.js": module, "app.json": { components } }, insidePackage);
  const { container, bus } = wired();
  await container.install(await configFile(join(folder, "app.json"))).start();
  expect(await bus.request((await import(join(folder, "prices.js"))).Quote())).toBe(2);
});
