import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, inject } from "vitest";
import { projectText, run, writeFiles } from "../support/files.js";

export const [tarball, gitUrl] = [inject("tarball"), inject("gitUrl")];

export const SUBPATHS = Object.keys(JSON.parse(projectText("package.json")).exports)
  .filter((it) => !it.endsWith(".json"))
  .map((it) => `wirebus${it.slice(1)}`);

export async function succeeds(cwd, command, ...args) {
  const result = await run(command, args, { cwd, timeout: 900_000, env: { ...process.env, NODE_ENV: "" } });
  expect(result.status, result.stdout + result.stderr).toBe(0);
  return result.stdout;
}

/** A project that has `packages` and then installs wirebus, for the tests of one block. */
export function projectWith(packages, source = tarball) {
  const project = {
    folder: "",
    write: (files) => (writeFiles(project.folder, files), project),
    run: (...args) => succeeds(project.folder, ...args),
  };
  beforeAll(async () => {
    project.folder = mkdtempSync(join(tmpdir(), "wirebus-project-"));
    project.write({ "package.json": { private: true } });
    for (const added of [packages, [source]])
      if (added.length > 0) await project.run("npm", "install", "--no-audit", "--prefer-offline", ...added);
  });
  afterAll(() => rmSync(project.folder, { recursive: true }));
  return project;
}

/** An async function's source, which takes the root entry and gives "pong" by way of a handler. */
export const DELIVERING = `async ({ Bus, Container, RequestFor, component, messaging }) => {
  class Ping extends RequestFor {}
  class Ponger { handle() { return "pong"; } }
  const container = new Container().addFacility(messaging()).register(component(Ponger).handles(Ping).withMethod());
  await container.start();
  return container.resolve(Bus).request(new Ping()).finally(() => container.dispose());
}`;
