// What an operator can see and do. It needs no application code, so the command uses it too.
import type { ErrorFacts } from "../wire/errors.js";
import type { AgedQueueStatus } from "../wire/shared.js";
import type { Query } from "./database/database.js";
import { epochOf } from "./schema/text.js";

/** A dead letter as its row has it. */
export interface LetterRow {
  readonly id: string;
  readonly queue: string;
  readonly subscription: string;
  readonly type: string;
  readonly key: string | null;
  readonly handler: string;
  readonly attempts: number;
  readonly holds: boolean;
  readonly time: Date;
  readonly error: ErrorFacts;
  readonly body: string;
}

/** Which dead letters are meant. */
export interface LetterFilter {
  readonly id?: string | undefined;
  readonly queue?: string | undefined;
  readonly subscription?: string | undefined;
  readonly type?: string | undefined;
  /** A part of the error's text. */
  readonly error?: string | undefined;
}

/** Whether `text` can be the id of a row. */
export function isRowId(text: string): boolean {
  return typeof text === "string" && /^\d{1,18}$/.test(text);
}

const MATCHING = `failed_at is not null and id + 0 > $1::text::bigint and ($2::text is null or id = $2::text::bigint)
  and ($3::text is null or queue = $3::text) and ($4::text is null or subscription = $4::text)
  and ($5::text is null or type = $5::text) and ($6::text is null or strpos(error, $6::text) > 0)`;

/** The operations on the queues of one schema. */
export class Operations {
  constructor(
    private readonly schema: string,
    /** For what may take long. */
    private readonly read: Query,
    /** For what takes the schema's lock. */
    private readonly write: Query,
  ) {}

  /** Each queue that has rows, and each of `known`. */
  async queues(known: Iterable<string> = []): Promise<AgedQueueStatus[]> {
    const waiting = "filter (where owner is null and failed_at is null)";
    const rows = await this.read<
      Record<"name" | "waiting" | "running" | "dead" | "oldest" | "now", string | null>
    >(
      `select queue as name, count(*) ${waiting}::text as waiting, count(*) filter (where state = 'running')::text as running,
        count(failed_at)::text as dead, ${epochOf(`min(stored_at) ${waiting}`)} as oldest, ${epochOf("clock_timestamp()")} as now
      from ${this.schema}.deliveries group by queue order by queue`,
    );
    const found = new Map<string, AgedQueueStatus>();
    for (const name of known)
      found.set(name, { name, waiting: 0, running: 0, dead: 0, oldest: undefined, age: 0 });
    for (const { name, waiting, running, dead, oldest, now } of rows) {
      const counts = { name: name!, waiting: Number(waiting), running: Number(running), dead: Number(dead) };
      const age = Math.max(0, Math.round(Number(now) - Number(oldest ?? now)));
      found.set(name!, { ...counts, oldest: oldest === null ? undefined : new Date(Number(oldest)), age });
    }
    return [...found.values()];
  }

  /** The first `limit` after the id `after`. */
  async letters(
    filter: LetterFilter,
    after: string,
    limit: number,
    withBodies: boolean,
  ): Promise<LetterRow[]> {
    const rows = await this.read<Omit<LetterRow, "time" | "error"> & { time: number; error: string | null }>(
      `select id::text as id, queue, subscription, type, key, handler, attempts, state = 'held' as holds,
        ${epochOf("failed_at")} as time, error, ${withBodies ? "body" : "'' as body"}
      from ${this.schema}.deliveries d where ${MATCHING} order by d.id + 0 limit $7::text::bigint`,
      [...parametersOf(filter, after), String(Math.min(limit, Number.MAX_SAFE_INTEGER))],
    );
    return rows.map((row) => ({ ...row, time: new Date(row.time), error: factsIn(row.error) }));
  }

  /** How many match, and the highest id among them. */
  async countLetters(filter: LetterFilter): Promise<{ count: number; last: number }> {
    const text = `select count(*)::text as count, coalesce(max(id + 0), 0)::text as last from ${this.schema}.deliveries where ${MATCHING}`;
    const [row] = await this.read<{ count: string; last: string }>(text, parametersOf(filter, "0"));
    return { count: Number(row!.count), last: Number(row!.last) };
  }

  /** Replays or discards those of `ids` that are dead letters, and gives how many were. */
  async amend(action: "replay" | "discard", ids: readonly string[]): Promise<number> {
    const text = `select ${this.schema}.amend($1::text::bigint[], ${String(action === "replay")}) as count`;
    const [row] = await this.write<{ count: number }>(text, [`{${ids.filter(isRowId).join()}}`]);
    return row!.count;
  }
}

function parametersOf({ id, queue, subscription, type, error }: LetterFilter, after: string): unknown[] {
  return [after, id, queue, subscription, type, error && JSON.stringify(error).slice(1, -1)].map(
    (it) => it ?? null,
  );
}

function factsIn(text: string | null): ErrorFacts {
  try {
    return { name: "Error", message: "", ...(JSON.parse(text ?? "") as object) };
  } catch {
    return { name: "Error", message: text ?? "" };
  }
}
