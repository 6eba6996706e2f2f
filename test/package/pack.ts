import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

/** Makes, once for all the package tests, the two things that a user can install: a tarball and a git URL. */
export default function setup({ provide }) {
  const root = join(import.meta.dirname, "../..");
  const folder = mkdtempSync(join(tmpdir(), "wirebus-package-"));
  const run = (cwd, command, ...args) =>
    execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe" });
  run(root, "npm", "pack", "--pack-destination", folder);
  provide("tarball", join(folder, readdirSync(folder)[0]));

  const repository = join(folder, "repository");
  for (const file of run(root, "git", "ls-files", "--cached", "--others", "--exclude-standard").split("\n"))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository, file));
  const git = (...args) =>
    run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args);
  git("init");
  git("add", ".");
  git("commit", "--message", "The working tree");
  provide("gitUrl", `git+${pathToFileURL(repository)}`);
  return () => rmSync(folder, { recursive: true });
}
