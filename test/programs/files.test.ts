import { expect, test } from "vitest";
import { folderWith, insidePackage, node } from "../support/files.js";

const inFolder = (files, body, ...flags) =>
  node(
    [
      ...flags,
      "--input-type=module",
      "-e",
      `import { Container } from "wirebus"; import { addIns, classesIn, configFile, envFile } from "wirebus/node"; ${body}`,
    ],
    { cwd: folderWith(files, insidePackage) },
  );

test("CommonJS modules are found as ES modules are", async () => {
  const compiled = `Object.defineProperty(exports, "__esModule", { value: true });`;
  const files = {
    "classes/a.cjs": "module.exports = { A: class A {}, B: class B {} };",
    "classes/c.cjs": "module.exports = class C {};",
    "classes/d.cjs": `${compiled} exports.default = class D {};`,
    "add-ins/a.cjs": `${compiled} exports.default = () => console.log("installed");`,
    "app.json": { components: [{ module: "./classes/a.cjs", export: "B" }, { module: "./classes/d.cjs" }] },
  };
  const body = `console.log((await classesIn("classes")).map((it) => it.name).join());
    console.log(new Container().install(await addIns("add-ins"), await configFile("app.json")).components.filter((it) => it.implementation).map((it) => it.name).join());`;
  expect(await inFolder(files, body)).toEqual({ status: 0, stdout: "A,B,C,D\ninstalled\nB,D\n", stderr: "" });
});

const NEARLY = 10 * 1024 * 1024 - 100;
const filled = (item) => item.repeat(NEARLY / item.length);
const numbered = (line, count) => Array.from({ length: count }, (_, n) => line(n.toString(36))).join("");

test.each([
  ["many numbers", "app.json", () => `{"settings":{"a":[${filled("1,")}1]}}`],
  ["many objects", "app.json", () => `{"settings":{"a":[${filled("{},")}1]}}`],
  [
    "as many keys as there is room for",
    "app.json",
    () => `{"settings":{${numbered((n) => `"${n}":1,`, 240_000)}"-":1}}`,
  ],
  ["one long string", "app.json", () => `{"settings":{"a":"${filled("\\n")}"}}`],
  ["many variables", ".env", () => numbered((n) => `A${n}=1\n`, 1_000_000)],
  ["one long value", ".env", () => `A="${filled("x")}"`],
])("in a 256 MB heap, a file of %s loads or is refused", async (_, name, content) => {
  const body = `await ${name === ".env" ? "envFile" : "configFile"}("${name}").then((it) => new Container().install(it) && "loaded", (error) => error.name).then(console.log)`;
  expect(await inFolder({ [name]: content() }, body, "--max-old-space-size=256")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^(loaded|ConfigError)\n$/),
  });
});
