import { emits, handler } from "wirebus";
import { Sql } from "wirebus/postgres";
import type { Log } from "./log.js";
import { CountCustomers, NewCustomerEvent, type RegisterCustomer } from "./messages.js";

/** Saves each new customer, and raises an event for it. It knows none of its subscribers. */
export class Customers {
  readonly newCustomer = emits(NewCustomerEvent);

  constructor(
    private readonly sql: Sql,
    private readonly log: Log,
  ) {}

  async register({ name, age }: RegisterCustomer): Promise<number> {
    const [row] = await this.sql.query<{ id: number }>(
      "insert into customers (name, age) values ($1, $2) returning id",
      [name, age],
    );
    this.log("customers", `saved ${name}`);
    await this.newCustomer.publish(new NewCustomerEvent(row!.id, name, age));
    return row!.id;
  }
}

/** One query needs no class. */
export const counting = handler(CountCustomers, { sql: Sql }, async (_, { sql }) => {
  const [row] = await sql.query<{ total: number }>("select count(*)::integer as total from customers");
  return row!.total;
});
