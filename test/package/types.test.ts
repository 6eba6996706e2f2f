import { describe, expect, test } from "vitest";
import { SUBPATHS, projectWith } from "./support.js";

const COMPILERS = { "typescript-5.4": "5.4", "typescript-5.9": "5.9", "typescript-6.0": "6.0" };
const compilers = Object.entries(COMPILERS).map(([name, version]) => `${name}@npm:typescript@${version}`);

const RESOLUTIONS = {
  node10: { module: "commonjs", files: ["app.ts"] },
  node16: { module: "node16", files: ["app.cts", "app.mts", "both.mts"] },
  nodenext: { module: "nodenext", files: ["app.cts", "app.mts", "both.mts"] },
  bundler: { module: "esnext", files: ["app.ts"] },
};
const cases = Object.keys(COMPILERS).flatMap((compiler) =>
  Object.keys(RESOLUTIONS).map((it) => [compiler, it]),
);

const program = (subpaths) => `
  ${subpaths.map((id, index) => `export * as part${index} from "${id}";`).join("\n")}
  import { Bus, Container, RequestFor, component, messaging } from "wirebus";
  import { track } from "wirebus/testing";
  export class Count extends RequestFor<number> {}
  class Counter { handle(_: Count) { return 1; } }
  export const container = new Container().addFacility(messaging()).register(component(Counter).handles(Count).withMethod());
  export const count: Promise<number> = container.resolve(Bus).request(new Count());
  // @ts-expect-error The types are real, not any.
  export const wrong: Promise<string> = track(container, (bus) => bus.request(new Count())).then((it) => it.result!);`;

/** What the compiler says of a project that imports `subpaths`. */
async function complaints(project, compiler, resolution, subpaths, options) {
  const { module, files } = RESOLUTIONS[resolution];
  const compilerOptions = {
    ...{
      module,
      moduleResolution: resolution,
      target: "es2022",
      strict: true,
      noEmit: true,
      skipLibCheck: false,
    },
    ...(compiler.endsWith("6.0") && { ignoreDeprecations: "6.0" }),
    ...options,
  };
  project.write({
    ...Object.fromEntries(["ts", "cts", "mts"].map((it) => [`app.${it}`, program(subpaths)])),
    "both.mts": `import { Count, container } from "./app.cjs"; import { Bus, type Container } from "wirebus";
      export const same: Container = container; export const count: Promise<number> = same.resolve(Bus).request(new Count());`,
    "tsconfig.json": { compilerOptions, files },
  });
  const tsc = `node node_modules/${compiler}/bin/tsc --pretty false || test $? = 2`;
  return (await project.run("sh", "-c", tsc)).split("\n").filter((line) => line.includes("error TS"));
}

describe("with no other package, no types of Node or the DOM, and a lib without disposal", () => {
  const project = projectWith(compilers);
  const standalone = SUBPATHS.filter((id) => /^wirebus(\/(node|testing|http|postgres))?$/.test(id));

  test.each(cases)("%s resolves the types under %s", async (compiler, resolution) => {
    expect(
      await complaints(project, compiler, resolution, standalone, { lib: ["es2020"], types: [] }),
    ).toEqual([]);
  });
});

describe("with every peer", () => {
  const peers = [
    "rxjs@7",
    "@opentelemetry/api@1",
    "@nats-io/jetstream@~3.4",
    "@nats-io/transport-node@~3.4",
    "@nestjs/common@12",
    "@nestjs/core@12",
  ];
  const project = projectWith([
    ...compilers,
    ...peers,
    "express@5",
    "@types/express@5",
    "fastify@5",
    "hono@4",
    "@types/node@20",
  ]);

  // Some peers' own declarations need a newer compiler or another resolution.
  test.each(cases)("%s finds no fault in ours under %s", async (compiler, resolution) => {
    const found = await complaints(project, compiler, resolution, SUBPATHS, { types: ["node"] });
    expect(found.filter((line) => !/^node_modules\/(?!wirebus\/)/.test(line))).toEqual([]);
  });
});
