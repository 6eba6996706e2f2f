import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** The text of one of the project's files, by its path from the root. */
export const projectText = (path) => readFileSync(join(root, path), "utf8");

/** Where modules can import `wirebus` by name, as they are inside its package. */
export const insidePackage = join(root, "test/.generated");

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === "string" || content instanceof Uint8Array
        ? content
        : JSON.stringify(content, null, 2),
    );
  }
  return folder;
}

/** A folder with these files, removed after the test. */
export function folderWith(files = {}, parent = tmpdir()) {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, "wirebus-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return writeFiles(folder, files);
}

/** Runs a program to its end. */
export function run(
  command,
  args,
  options = {},
): Promise<{ status: unknown; stdout: string; stderr: string }> {
  return new Promise((resolve) => {
    execFile(
      command,
      args,
      { cwd: root, timeout: 170_000, maxBuffer: 1e8, ...options },
      (error, stdout, stderr) =>
        resolve({
          status: error ? (error.code ?? error.signal) : 0,
          stdout: String(stdout),
          stderr: String(stderr),
        }),
    );
  });
}

export const node = (args, options = {}) => run(process.execPath, args, options);
