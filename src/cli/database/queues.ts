import { type LetterFilter, type LetterRow, isRowId } from "../../postgres/operations.js";
import { Complaint } from "../outcome.js";
import { asAge, asFields, asTable, parsedOrText } from "./output.js";
import type { Action, Answer, Request } from "./request.js";

const FILTERS = ["queue", "subscription", "type", "error"] as const;
/** How many letters are changed under one hold of the schema's lock. */
const BATCH = 500;

/** The actions of `wirebus queues`. */
export const queues: Record<string, Action> = {
  list: {
    words: [],
    options: [],
    async run({ operations }) {
      const data = await operations.queues();
      const rows = data.map(({ name, waiting, running, dead, oldest, age }) => ({
        queue: name,
        waiting,
        running,
        dead,
        oldest: oldest && asAge(age),
      }));
      return {
        data: data.map((it) => ({ ...it, oldest: it.oldest ?? null })),
        text: asTable(rows, "No queue has any deliveries."),
      };
    },
  },
};

/** The actions of `wirebus dead-letters`. */
export const deadLetters: Record<string, Action> = {
  list: {
    words: [],
    options: [...FILTERS, "limit", "after"],
    async run({ operations, options, limit }) {
      const letters = await operations.letters(options, checkedId(options.after ?? "0"), limit, false);
      const rows = letters.map(({ id, time, queue, subscription, type, key, attempts, error }) => ({
        id,
        time,
        queue,
        subscription,
        type,
        key,
        attempts,
        error: error.message,
      }));
      return {
        data: letters.map((it) => ({ ...it, body: undefined })),
        text: asTable(rows, "No dead letters."),
      };
    },
  },
  show: {
    words: ["ID"],
    options: [],
    async run(request) {
      const { body, error, ...letter } = await letterOf(request);
      const event = parsedOrText(body.replace(/^[\w-]+\n/, ""));
      return {
        data: { ...letter, error, event },
        text: asFields({ ...letter, error: `${error.name}: ${error.message}`, code: error.code, event }),
      };
    },
  },
  replay: {
    words: ["[ID]"],
    options: [...FILTERS, "all", "yes"],
    run: (request) => amend("replay", request),
  },
  discard: {
    words: ["[ID]"],
    options: [...FILTERS, "all", "yes"],
    run: (request) => amend("discard", request),
  },
};

function checkedId(id: string): string {
  if (isRowId(id)) return id;
  throw new Complaint(`The id of a dead letter is a number, not "${id}".`);
}

async function letterOf({ operations, words: [id] }: Request): Promise<LetterRow> {
  const [letter] = await operations.letters({ id: checkedId(id!) }, "0", 1, true);
  if (letter) return letter;
  throw new Complaint(`There is no dead letter ${id!}.`);
}

async function amend(action: "replay" | "discard", request: Request): Promise<Answer> {
  const { operations, options, words } = request;
  const isMany = options.all === true || FILTERS.some((name) => options[name] !== undefined);
  if (isMany === words.length > 0)
    throw new Complaint(`${action} takes either an ID, or --all or a filter. See wirebus --help.`);
  const done = isMany
    ? await amendAll(action, request, options)
    : await operations.amend(action, [(await letterOf(request)).id]);
  const past = action === "replay" ? "Replayed" : "Discarded";
  return {
    data: { [past.toLowerCase()]: done },
    text: `${past} ${done} dead letter${done === 1 ? "" : "s"}.`,
  };
}

/** It goes once through those that were there when it began, so letters that fail again do not keep it going. */
async function amendAll(
  action: "replay" | "discard",
  { operations, options }: Request,
  filter: LetterFilter,
): Promise<number> {
  const { count, last } = await operations.countLetters(filter);
  if (action === "discard" && count > 0 && !options.yes)
    throw new Complaint(
      `This would discard ${count} dead letter${count === 1 ? "" : "s"} for good. Add --yes to go ahead.`,
    );
  let [done, after, toldAt] = [0, "0", 0];
  for (;;) {
    const ids = (await operations.letters(filter, after, BATCH, false))
      .map(({ id }) => id)
      .filter((id) => Number(id) <= last);
    if (ids.length === 0) return done;
    done += await operations.amend(action, ids);
    after = ids.at(-1)!;
    if (count <= BATCH || Date.now() - toldAt < 1000) continue;
    toldAt = Date.now();
    process.stderr.write(`${done} of ${count}\n`);
  }
}
