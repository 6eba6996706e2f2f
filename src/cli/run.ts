import { readFile, writeFile } from "node:fs/promises";
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { explained, reasonOf } from "../common/error-text.js";
import { didYouMean } from "../common/names.js";
import type { Problem } from "../index.js";
import { DATABASE_COMMANDS, runOnDatabase } from "./database/run.js";
import { loadContainer } from "./load.js";
import { limitPassedBy, toMermaid } from "./mermaid.js";
import { Complaint, type Outcome, demandOnly } from "./outcome.js";
import { toPage } from "./page/page.js";
import { processLine, processesIn } from "./processes.js";
import { noteTrafficFromSource } from "./source-scan.js";
import { wiringGraph } from "./wiring-graph.js";

const HELP = `Usage: wirebus <command> [arguments] [options]

On the wiring. FILE is a JavaScript or TypeScript module that exports a container, or a
function that returns one. The container is not started, and no component is made.

  check FILE       Print the problems and warnings. Exits with 1 if there is a problem.
  graph FILE       Print the wiring as a Mermaid flowchart.
  --html OUT       graph: write one self-contained page instead.
  --export NAME    Use this export of FILE.

On a database. DATABASE is a postgres:// URL, or the folder of an embedded one.

  queues DATABASE                      Each queue's counts, and the age of its oldest delivery.
  dead-letters DATABASE                List them. --after ID gives the next page.
  dead-letters DATABASE show ID        One, with its error and its event.
  dead-letters DATABASE replay ID      Or, in place of ID, --all or a filter.
  dead-letters DATABASE discard ID     The same. Discarding many needs --yes.
  sagas DATABASE                       List the instances; with --saga NAME, --after KEY.
  sagas DATABASE show NAME KEY         One, with its state, timeouts and waiting events.
  schedules DATABASE                   List the recurring events, then the next scheduled ones.
  schedules DATABASE show KEY          One of either.
  migrations                           Print the SQL that makes or updates the tables.
  --queue, --subscription, --type NAME Filter dead letters.
  --error TEXT                         Filter them by a part of their error.
  --limit N                            The most rows of a list. The default is 100.
  --schema NAME                        The default is wirebus.

Options:
  --json           Print JSON; not for graph.
  -h, --help       Print this text.
  -v, --version    Print the version.

Exits with 2 if the arguments, FILE or DATABASE cannot be used.`;

const TEXT = { type: "string" } as const;
const FLAG = { type: "boolean" } as const;
const OPTIONS = {
  json: FLAG,
  all: FLAG,
  yes: FLAG,
  html: TEXT,
  export: TEXT,
  schema: TEXT,
  queue: TEXT,
  subscription: TEXT,
  type: TEXT,
  error: TEXT,
  saga: TEXT,
  limit: TEXT,
  after: TEXT,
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
  if (DATABASE_COMMANDS.includes(command)) return runOnDatabase(command, positionals.slice(1), values);
  if (command !== "check" && command !== "graph") {
    throw new Complaint(
      `There is no command "${command}".${didYouMean(command, ["check", "graph", ...DATABASE_COMMANDS])} See wirebus --help.`,
    );
  }
  if (file === undefined || extra.length > 0)
    throw new Complaint(`${command} takes one FILE. See wirebus --help.`);
  demandOnly(command, values, ["export", command === "check" ? "json" : "html"]);

  const container = await loadContainer(file, values.export);
  noteTrafficFromSource(container);
  const description = container.describe();
  const { problems, warnings } = description;
  if (command === "check") {
    const processes = processesIn(description);
    const output = values.json
      ? JSON.stringify({ problems, warnings, ...(processes.length > 0 && { processes }) }, null, 2)
      : [report(problems, warnings), ...processes.map(processLine)].join("\n");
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
