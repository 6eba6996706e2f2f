// The package's ranges admit every version, so that no install is refused. The build adds these checks instead.
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { WirebusError } from "../common/errors.js";
import { PEERS, type Peer, isOlder } from "./versions.js";

const requireHere = createRequire(import.meta.url);

/** Refuses a peer that is too old, and unless `mayBeAbsent` one that is missing. `user` is what needs it. */
export function checkPeer(name: Peer, user: string, mayBeAbsent = false): void {
  const { oldest, advised } = PEERS[name];
  const version = installedVersion(name);
  if (version === undefined ? mayBeAbsent : !isOlder(version, oldest)) return;
  throw new WirebusError(
    version === undefined ? "MISSING_PEER" : "UNSUPPORTED_PEER",
    `${user} needs ${name} ${oldest} or later, and ${version ?? "none"} is installed. ` +
      `Run: npm install ${name === "tsx" || name === "@dagrejs/dagre" ? "--save-dev " : ""}${name}@${advised}`,
  );
}

/** Loads a peer that is CommonJS. A static import would fail before any check could explain why. */
export function requirePeer(name: Peer, user: string): unknown {
  checkPeer(name, user);
  return requireHere(name);
}

// Read from the folders, as many packages do not export their package.json.
function installedVersion(name: string): string | undefined {
  const folders = (requireHere.resolve.paths(name) ?? []).map((folder) => join(folder, name));
  for (const folder of [...foldersAboveEntry(name), ...folders]) {
    const path = join(folder, "package.json");
    if (!existsSync(path)) continue;
    const manifest = JSON.parse(readFileSync(path, "utf8")) as { name?: string; version?: string };
    if (manifest.name === name) return manifest.version ?? "unknown";
  }
  return undefined;
}

// Some package managers keep no node_modules folder.
function foldersAboveEntry(name: string): string[] {
  const folders: string[] = [];
  try {
    for (let path = requireHere.resolve(name); path !== dirname(path);) folders.push((path = dirname(path)));
  } catch {
    // It is missing, or has no entry for require.
  }
  return folders;
}
