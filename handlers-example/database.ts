import type { Next } from "wirebus";
import type { Sql } from "wirebus/postgres";
import type { Log } from "./log.js";

const TABLES = `
  create table if not exists customers (id serial primary key, name text not null, age integer not null);
  create table if not exists readers (customer integer primary key references customers);
`;

/** Makes the service's own tables at start-up. wirebus keeps its queues beside them. */
export class Database {
  constructor(
    private readonly sql: Sql,
    private readonly log: Log,
  ) {}

  async start(): Promise<void> {
    await this.sql.query(TABLES);
    this.log("database", "opened");
  }

  dispose(): void {
    this.log("database", "closed");
  }
}

/** Middleware that says how the transaction inside it ended. */
export class TransactionLog {
  constructor(private readonly log: Log) {}

  async handle<Reply>(_: object, next: Next<Reply>): Promise<Reply> {
    try {
      const reply = await next();
      this.log("transaction", "committed");
      return reply;
    } catch (error) {
      this.log("transaction", "rolled back");
      throw error;
    }
  }
}
