import { parse } from "dotenv";
import { demandOptions } from "../common/arguments.js";
import type { ListingSource } from "../common/listing-source.js";
import { type Installer, settings } from "../index.js";
import { ConfigError } from "./errors.js";
import { absolutePath, demandRoom, lineAt, readText } from "./text-file.js";

/** The parser's default is a pattern, which overflows the stack on a long value. */
const SCANNING = { fast: true };
const BYTES_PER_LINE = 400;
/** Nothing, a comment, an assignment, or a variable's name with no value to lose. */
const UNDERSTOOD = /^($|#|(export\s+)?([\w.-]+(\s*=|:(\s|$))|[A-Z_][A-Z\d_]*$))/;

/** Variables by name. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** What `environment` and `envFile` take. */
export interface EnvironmentOptions {
  /** What the names begin with, such as `SHOP_`. */
  readonly prefix?: string;
}

/**
 * An installer that provides settings from environment variables: `smtp.maxSize` is `SMTP_MAX_SIZE`.
 * @example container.install(await configFile("app.json"), environment({ prefix: "SHOP_" }));
 */
export function environment(options: EnvironmentOptions = {}): Installer {
  return settingsFrom({ ...process.env }, options);
}

/** The same from a `.env` file. It does not change `process.env`. */
export async function envFile(path: string | URL, options: EnvironmentOptions = {}): Promise<Installer> {
  return settingsFrom(await readEnvFile(absolutePath(path)), options);
}

/** The variables of a `.env` file. */
export async function readEnvFile(path: string): Promise<Variables> {
  const text = await readText(path);
  demandRoom(path, lineAt(text, text.length) * BYTES_PER_LINE);
  refuseSkippedLines(path, text);
  return parse(text, SCANNING);
}

// The parser skips what it does not understand, and a skipped line would be a setting lost in silence.
function refuseSkippedLines(path: string, text: string): void {
  const doubtful: number[] = [];
  let previous = "";
  // Each doubtful line is made a variable. The parser then finds those that are not inside a quoted value.
  const marked = text.split("\n").map((whole, index) => {
    const line = whole.trim();
    const isValue = previous.endsWith(":") || (previous.endsWith("=") && /^["'`]/.test(line));
    previous = line || previous;
    if (isValue || UNDERSTOOD.test(line)) return whole;
    doubtful.push(index + 1);
    return `wirebus.line.${index + 1}=skipped #${whole}`;
  });
  const found = doubtful.length > 0 ? parse(marked.join("\n"), SCANNING) : {};
  const skipped = doubtful.find((line) => `wirebus.line.${line}` in found);
  if (skipped) throw new ConfigError(path, skipped, "Expected NAME=value, or a comment that begins with #.");
}

function settingsFrom(variables: Variables, options: EnvironmentOptions): Installer {
  demandOptions("environment()", options, ["prefix"]);
  const { prefix = "" } = options;
  const nameOf = (path: string): string =>
    prefix +
    path
      .replace(/([a-z\d])([A-Z])/g, "$1_$2")
      .replace(/[.-]/g, "_")
      .toUpperCase();
  const lookUp = (path: string): string | undefined =>
    Object.hasOwn(variables, nameOf(path)) ? variables[nameOf(path)] : undefined;
  const otherFields = (path: string, known: readonly string[], branches: readonly string[]): string[] => {
    const start = `${nameOf(path)}_`;
    const [taken, below] = [known, branches].map((keys) => keys.map((key) => nameOf(`${path}.${key}`)));
    return Object.keys(variables)
      .filter((name) => name.startsWith(start) && !taken!.includes(name))
      .filter((name) => !below!.some((branch) => name.startsWith(`${branch}_`)))
      .map((name) => name.slice(start.length).toLowerCase())
      .map((name) => name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase()));
  };
  const source: ListingSource = Object.assign(lookUp, { otherFields, isDedicated: prefix !== "" });
  return (container) => void container.register(settings(source));
}
