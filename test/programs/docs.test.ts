import { existsSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { compile } from "../support/compiler.js";
import { insidePackage, projectText, root, writeFiles } from "../support/files.js";
import { pages, runSample, samplesOf } from "../support/samples.js";

const written = pages.map((page) => {
  const { files, programs } = samplesOf(page);
  return { page, files, programs, folder: writeFiles(join(insidePackage, "samples", page), files) };
});
afterAll(() => rmSync(join(insidePackage, "samples"), { recursive: true }));

test("every sample compiles", () => {
  const sources = written.flatMap(({ files, folder }) =>
    Object.keys(files)
      .filter((it) => it.endsWith(".ts"))
      .map((it) => join(folder, it)),
  );
  expect(sources.length).toBeGreaterThan(30);
  expect(compile(sources)).toEqual([]);
});

// The samples that need a server are run by the NATS tests.
test.concurrent.for(
  written
    .flatMap(({ page, folder, programs }) => programs.map((it) => ({ page, folder, ...it })))
    .filter(({ code }) => !code.includes("wirebus/nats")),
)("$page $name prints what the page says", async ({ folder, name, output }, { expect }) => {
  expect(await runSample(folder, name)).toEqual({ status: 0, stderr: "", stdout: output ?? "" });
});

test("every link between pages leads somewhere", () => {
  const broken = pages
    .flatMap((page) =>
      [...projectText(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) =>
        join(dirname(page), target),
      ),
    )
    .filter((it) => !existsSync(join(root, it)));
  expect(broken).toEqual([]);
});

test("every code of an error, a problem or a warning is on the errors page", () => {
  const sources = readdirSync(join(root, "src"), { recursive: true })
    .filter((it) => it.endsWith(".ts"))
    .map((it) => projectText(`src/${it}`));
  const notCodes = "COMMIT DATABASE EEXIST ENOENT EPERM PG_VERSION REQUEST SETTINGS SQL_ASCII".split(" ");
  const codes = new Set(
    sources
      .flatMap((source) => [...source.matchAll(/"([A-Z][A-Z_]{4,})"/g)].map(([, code]) => code))
      .filter((it) => !/^(ERR_|SIG)|_$/.test(it) && !notCodes.includes(it)),
  );
  expect(codes.size).toBeGreaterThan(40);
  expect([...codes].filter((code) => !projectText("docs/errors.md").includes(`\`${code}\``))).toEqual([]);
});

test("the sample facility is under 40 lines", () => {
  expect(samplesOf("docs/facilities.md").files["health.ts"].split("\n").length).toBeLessThan(40);
});
