import { readFile, writeFile } from "node:fs/promises";
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { explained, reasonOf } from "../common/error-text.js";
import { didYouMean } from "../common/names.js";
import type { Problem } from "../index.js";
import { loadContainer } from "./load.js";
import { limitPassedBy, toMermaid } from "./mermaid.js";
import { Complaint, type Outcome } from "./outcome.js";
import { toPage } from "./page/page.js";
import { noteTrafficFromSource } from "./source-scan.js";
import { wiringGraph } from "./wiring-graph.js";

const HELP = `Usage: wirebus <command> FILE [options]

FILE is a JavaScript or TypeScript module that exports a container, or a function that
returns one. The container is not started, and no component is made.

Commands:
  check FILE       Print the problems and warnings. Exits with 1 if there is a problem.
  graph FILE       Print the wiring as a Mermaid flowchart.

Options:
  --json           check: print JSON.
  --html OUT       graph: write one self-contained page instead.
  --export NAME    Use this export of FILE.
  -h, --help       Print this text.
  -v, --version    Print the version.

Exits with 2 if the arguments or FILE cannot be used.`;

const OPTIONS = {
  json: { type: "boolean" },
  html: { type: "string" },
  export: { type: "string" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean", short: "v" },
} as const;

/** Whether the command would load a module of the user's. */
export function loadsUserCode(args: readonly string[]): boolean {
  return args.includes("check") || args.includes("graph");
}

/** Runs the command with these arguments. */
export async function run(args: string[]): Promise<Outcome> {
  try {
    return await execute(args);
  } catch (error) {
    const isUsage = (error as NodeJS.ErrnoException).code?.startsWith("ERR_PARSE_ARGS");
    if (!(error instanceof Complaint) && !isUsage) throw error;
    return {
      status: 2,
      complaint: `wirebus: ${isUsage ? `${reasonOf(error).split(". ")[0]!}. See wirebus --help.` : reasonOf(error)}`,
    };
  }
}

async function execute(args: string[]): Promise<Outcome> {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const [command, file, ...extra] = positionals;
  if (values.help) return { status: 0, output: HELP };
  if (values.version) return { status: 0, output: await version() };
  if (command === undefined) return { status: 2, complaint: HELP };
  if (command !== "check" && command !== "graph") {
    throw new Complaint(
      `There is no command "${command}".${didYouMean(command, ["check", "graph"])} See wirebus --help.`,
    );
  }
  if (file === undefined || extra.length > 0)
    throw new Complaint(`${command} takes one FILE. See wirebus --help.`);
  const misplaced = command === "check" ? values.html !== undefined && "--html" : values.json && "--json";
  if (misplaced) throw new Complaint(`${command} does not take ${misplaced}. See wirebus --help.`);

  const container = await loadContainer(file, values.export);
  noteTrafficFromSource(container);
  const description = container.describe();
  const { problems, warnings } = description;
  if (command === "check") {
    const output = values.json ? JSON.stringify({ problems, warnings }, null, 2) : report(problems, warnings);
    return { status: problems.length > 0 ? 1 : 0, output };
  }
  const graph = wiringGraph(description);
  if (values.html === undefined) {
    const output = toMermaid(graph);
    const limit = limitPassedBy(graph, output);
    const advice = `wirebus: Mermaid refuses a chart of more than ${limit!} by default. Use --html OUT instead.`;
    return { status: 0, output, complaint: limit && advice };
  }
  await writeFile(values.html, await toPage(graph, basename(file))).catch((error: unknown) => {
    throw new Complaint(`Could not write ${values.html!}: ${reasonOf(error)}`);
  });
  return { status: 0, output: `Wrote ${values.html}` };
}

function report(problems: readonly Problem[], warnings: readonly Problem[]): string {
  const section = (items: readonly Problem[], noun: string): string[] => [
    `${items.length === 0 ? "No" : items.length} ${noun}${items.length === 1 ? "" : "s"}`,
    ...items.map((it, index) => `  ${index + 1}. ${explained(it)}`),
  ];
  return [...section(problems, "problem"), ...section(warnings, "warning")].join("\n");
}

async function version(): Promise<string> {
  const manifest = await readFile(new URL("../../package.json", import.meta.url), "utf8");
  return (JSON.parse(manifest) as { version: string }).version;
}
