import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { transform } from "esbuild";
import { expect, test } from "vitest";
import { folderWith, node, projectText, root, run } from "../support/files.js";
import { samplesOf } from "../support/samples.js";
import { gitUrl, succeeds, tarball } from "./support.js";

/** Installs into an empty folder, with none of the optional peers, and uses it there. */
async function expectUsable(source) {
  const folder = folderWith({
    "package.json": { private: true },
    "app.ts": "",
    "app.mjs": 'import { Container } from "wirebus"; export default new Container();',
  });
  await succeeds(folder, "npm", "install", source, "zod@4");
  const { programs } = samplesOf("README.md");
  expect(programs).toHaveLength(2);
  for (const { code, output } of programs) {
    const sample = await transform(code, { loader: "ts", target: "node20" });
    writeFileSync(join(folder, "sample.mjs"), sample.code);
    expect(await node(["sample.mjs"], { cwd: folder })).toEqual({ status: 0, stdout: output, stderr: "" });
  }
  expect(
    await succeeds(
      folder,
      "node",
      "-p",
      '[require("wirebus").Container, require("wirebus/node").configFile, require("wirebus/testing").track, require("wirebus/config.schema.json")].map((it) => typeof it).join()',
    ),
  ).toBe("function,function,function,object\n");
  expect(await succeeds(folder, "npx", "--no", "wirebus", "check", "app.mjs")).toContain("No problems");
  expect((await run("npx", ["--no", "wirebus", "check", "app.ts"], { cwd: folder })).stderr).toContain(
    "npm install --save-dev tsx",
  );
  expect(
    ["rxjs", "wirebus/dist/index.js.map", "wirebus/LICENSE"].map((it) =>
      existsSync(join(folder, "node_modules", it)),
    ),
  ).toEqual([false, true, true]);
}

test("the packed package passes publint and attw, and runs the README's samples", async () => {
  await succeeds(root, "npx", "publint", "run", tarball, "--strict");
  await succeeds(root, "npx", "attw", tarball, "--exclude-entrypoints", "config.schema.json");
  await expectUsable(tarball);
}, 900_000);

test("so does the package from a git URL", async () => {
  await expectUsable(gitUrl);
}, 900_000);

test("no lock file records where its packages came from", () => {
  for (const file of [
    "package-lock.json",
    "benchmarks/package-lock.json",
    "test/previous-majors/package-lock.json",
  ])
    expect(projectText(file)).not.toContain('"resolved"');
});
