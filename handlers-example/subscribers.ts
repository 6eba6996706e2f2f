import { type MessageContext, subscriber } from "wirebus";
import { Sql } from "wirebus/postgres";
import { Log } from "./log.js";
import { MailDue, NewCustomerEvent } from "./messages.js";

const MINIMUM_AGE = 16;

/** A rule of the business turned a customer down. */
export class Refusal extends Error {}

/** Writes a welcome mail. It is stored with the customer, so neither exists without the other. */
export class Welcome {
  constructor(private readonly log: Log) {}

  handle({ id, name }: NewCustomerEvent, context: MessageContext): void {
    context.publishOnSuccess(new MailDue(`customer-${id}@example.com`, `Welcome, ${name}`));
    this.log("welcome", "wrote a mail, held until the commit");
  }
}

/** Signs a customer up, in the same transaction that saved them. */
export const newsletter = subscriber(
  NewCustomerEvent,
  { sql: Sql, log: Log },
  async function signUp({ id, name, age }, { sql, log }) {
    if (age < MINIMUM_AGE) throw new Refusal(`${name} is under ${MINIMUM_AGE}`);
    await sql.query("insert into readers values ($1)", [id]);
    log("newsletter", `signed up ${name}`);
  },
);
