import type { Query } from "../../postgres/database/database.js";
import type { LetterFilter, Operations } from "../../postgres/operations.js";

/** What one command on a database is given. */
export interface Request {
  /** As it stands in SQL. */
  readonly schema: string;
  readonly query: Query;
  readonly operations: Operations;
  /** The words after the action. */
  readonly words: readonly string[];
  readonly limit: number;
  readonly options: Omit<LetterFilter, "id"> & {
    readonly after?: string | undefined;
    readonly saga?: string | undefined;
    readonly all?: boolean | undefined;
    readonly yes?: boolean | undefined;
  };
}

/** What it answers: data for `--json`, and text for people. */
export interface Answer {
  readonly data: unknown;
  readonly text: string;
}

/** One thing that a command can do. */
export interface Action {
  /** The names of the words that it takes. One in brackets may be left out. */
  readonly words: readonly string[];
  readonly options: readonly string[];
  run(request: Request): Promise<Answer>;
}
