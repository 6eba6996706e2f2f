/** Runs one statement, and gives its rows. */
export type Query = <Row>(text: string, parameters?: readonly unknown[]) => Promise<Row[]>;

/** One open transaction. */
export interface Session {
  /** For the user's statements, which may take as long as they like. */
  readonly query: Query;
  /** For our own, which have a deadline. */
  readonly own: Query;
}

/** A server, or an embedded Postgres. */
export interface Database extends Session {
  /** Set when all who use it are in this process: the ids of those that are running. */
  readonly replicas: Set<number> | undefined;
  /** For our statements that must not wait behind the handlers. They have a deadline, and run at `READ COMMITTED`. */
  readonly control: Query;
  /** Commits if `work` resolves, and otherwise rolls back. `tag` tells its connection from others on the server. */
  transaction<Result>(tag: string, work: (session: Session) => Promise<Result>): Promise<Result>;
  /** Calls `listener` for each notice on `channel`, as far as that can be done. Call it again to mend a lost connection. */
  listen(channel: string, listener: (payload: string | undefined) => void): void;
  /** Ends the transaction with this tag, which its own connection can no longer do. */
  terminate(tag: string): void;
  close(): Promise<void>;
}

/** What is used of a `pg` pool. */
export interface PostgresPool {
  /** Borrows a client. */
  connect(): Promise<unknown>;
  /** Tells a pool from a client. */
  readonly totalCount: number;
}

/** What is used of a PGlite. */
export interface EmbeddedPostgres {
  /** Runs statements. */
  exec(text: string): Promise<unknown>;
  /** Tells it from one of its transactions. */
  readonly waitReady: Promise<void>;
}
