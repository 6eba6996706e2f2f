import { readdirSync } from "node:fs";
import { join } from "node:path";
import { node, projectText, root } from "./files.js";

export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"))
    .filter((it) => it.endsWith(".md"))
    .map((it) => `docs/${it}`),
];

/**
 * The code of one page. A block that begins with a file's name is a file for the samples to use.
 * Every other `ts` block is a whole program, and a `text` block straight after it is what it prints.
 */
export function samplesOf(page) {
  const [files, programs] = [{}, []];
  const blocks = projectText(page).matchAll(/^```(ts|jsonc)\n([^]*?)^```\n(?:\n```text\n([^]*?)^```)?/gm);
  for (const [, language, code, output] of blocks) {
    const named = /^\/\/ ([\w/.-]+\.\w+)\n/.exec(code)?.[1];
    const name = named ?? `sample-${programs.length + 1}.ts`;
    if (!named && language !== "ts") continue;
    files[name] = code;
    if (!named) programs.push({ name, code, output });
  }
  return { files: { ...files, "tsconfig.json": { compilerOptions: { target: "ES2022" } } }, programs };
}

export const runSample = (folder, name, env = {}) =>
  node(["--import", "tsx", name], { cwd: folder, env: { ...process.env, ...env }, timeout: 60_000 });
