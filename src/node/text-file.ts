import { readFile, stat } from "node:fs/promises";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { getHeapStatistics } from "node:v8";
import { demand } from "../common/arguments.js";
import { ConfigError } from "./errors.js";

const SIZE_LIMIT = 10 * 1024 * 1024;
const SMALL = 8 * 1024 * 1024;
const YOUNG_GENERATION = 48 * 1024 * 1024;

/** The absolute path for a path or a `file:` URL. */
export function absolutePath(location: string | URL): string {
  demand(typeof location === "string" || location instanceof URL, "A path", "a string or a URL", location);
  return location instanceof URL || location.startsWith("file:")
    ? fileURLToPath(location)
    : resolve(location);
}

/** Why a file or folder could not be opened, in plain words. */
export function whyUnreadable(error: unknown): string {
  const { code } = error as NodeJS.ErrnoException;
  return code === "ENOENT" ? "does not exist" : `cannot be read (${code ?? "unknown cause"})`;
}

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and gives every line ending as `\n`. */
export async function readText(path: string): Promise<string> {
  const unreadable = (error: unknown): never => {
    throw new ConfigError(path, undefined, `The file ${whyUnreadable(error)}.`, { cause: error });
  };
  const facts = await stat(path).catch(unreadable);
  if (!facts.isFile()) throw new ConfigError(path, undefined, "This is not a file.");
  if (facts.size > SIZE_LIMIT) throw new ConfigError(path, undefined, "The file is over the limit of 10 MB.");
  const bytes = await readFile(path).catch(unreadable);

  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  const fault = text.search(isValid(bytes, encoding) ? /\0/ : /[\0\ufffd]/);
  if (fault < 0) return text;
  throw new ConfigError(
    path,
    lineAt(text, fault),
    `These bytes are not valid ${encoding.toUpperCase()} text. Save the file as UTF-8.`,
  );
}

/** Refuses a file whose many small parts would fill the heap, as running out of it cannot be caught. */
export function demandRoom(path: string, bytes: number): void {
  // Garbage counts as used, and the young generation cannot hold what lasts.
  const { heap_size_limit: limit, used_heap_size: used } = getHeapStatistics();
  if (bytes < SMALL || bytes < limit - YOUNG_GENERATION - used) return;
  const reason = "The file has too many values for the memory of this process.";
  throw new ConfigError(
    path,
    undefined,
    `${reason} Keep such data elsewhere, or raise --max-old-space-size.`,
  );
}

/** The number of the line that `offset` is in. */
export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let end = text.indexOf("\n"); end >= 0 && end < offset; end = text.indexOf("\n", end + 1)) line++;
  return line;
}

// These formats begin with an ASCII character, so without a mark a zero byte still gives UTF-16 away.
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? "utf-16be" : "utf-8";
}

function isValid(bytes: Uint8Array, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
