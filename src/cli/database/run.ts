import { didYouMean } from "../../common/names.js";
import { holdsDatabase } from "../../postgres/database/folder.js";
import { isUrl, openDatabase } from "../../postgres/database/open.js";
import { wordsOf } from "../../postgres/errors.js";
import { Operations } from "../../postgres/operations.js";
import { migrationSql, prepareSchema, quotedSchema } from "../../postgres/schema/migrate.js";
import { Complaint, type Outcome, demandOnly } from "../outcome.js";
import { asJson, inert } from "./output.js";
import { sagas, schedules } from "./processes.js";
import { deadLetters, queues } from "./queues.js";
import type { Action, Request } from "./request.js";

const COMMANDS = new Map<string, Record<string, Action>>(
  Object.entries({ queues, "dead-letters": deadLetters, sagas, schedules }),
);

/** The names of the commands that need no application code. */
export const DATABASE_COMMANDS = [...COMMANDS.keys(), "migrations"];

type Options = Request["options"] & {
  readonly schema?: string;
  readonly json?: boolean;
  readonly limit?: string;
};

/** Runs one of those. */
export async function runOnDatabase(
  command: string,
  words: readonly string[],
  options: Options,
): Promise<Outcome> {
  try {
    return { status: 0, output: await outputOf(command, words, options) };
  } catch (error) {
    throw new Complaint(inert(wordsOf(error)));
  }
}

async function outputOf(
  command: string,
  [location, verb = "list", ...words]: readonly string[],
  options: Options,
): Promise<string> {
  const { schema: name = "wirebus", json, limit = "100" } = options;
  const schema = quotedSchema(name);
  const actions = COMMANDS.get(command);
  if (!actions) {
    demandOnly(command, options, ["schema", "json"]);
    const sql = migrationSql({ schema: name });
    return json ? asJson({ sql }) : sql;
  }
  const verbs = Object.keys(actions);
  if (location === undefined || verbs.includes(location))
    throw new Complaint(`${command} takes a DATABASE first. See wirebus --help.`);
  // What stands in the action's place is not shown, as it may be a URL.
  if (!verbs.includes(verb))
    throw new Complaint(`${command} can ${verbs.join(", ")}.${didYouMean(verb, verbs)} See wirebus --help.`);
  const action = actions[verb]!;
  demandOnly(`${command} ${verb}`, options, ["schema", "json", ...action.options]);
  if (
    words.length > action.words.length ||
    words.length < action.words.filter((it) => !it.startsWith("[")).length
  )
    throw new Complaint(`Usage: wirebus ${[command, "DATABASE", verb, ...action.words].join(" ")}`);
  if (!/^[1-9]\d{0,8}$/.test(limit))
    throw new Complaint(`--limit takes a whole number from 1 up, not "${limit}".`);
  if (!isUrl(location) && !holdsDatabase(location))
    throw new Complaint("DATABASE is neither a postgres:// URL nor a folder that holds a database.");

  const database = await openDatabase({ database: location, poolSize: 1, deadline: 15_000 });
  try {
    await prepareSchema(database, name, false);
    const operations = new Operations(schema, database.query, database.control);
    const { data, text } = await action.run({
      schema,
      query: database.query,
      operations,
      words,
      options,
      limit: Number(limit),
    });
    return json ? asJson(data) : text;
  } finally {
    await database.close();
  }
}
