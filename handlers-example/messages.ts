import { defineEvent, defineRequest } from "wirebus";
import { z } from "zod";

const NAME = "must be one line of 1 to 100 characters";
const AGE = "must be a whole number from 0 to 150";

/** Registers a customer, and replies with the new id. Making one checks its fields, wherever they came from. */
export const RegisterCustomer = defineRequest(
  "RegisterCustomer",
  z.object({
    name: z
      .string(NAME)
      .trim()
      .regex(/^[^\p{Cc}]{1,100}$/u, NAME),
    age: z.int(AGE).min(0, AGE).max(150, AGE),
  }),
).replies<number>();
export type RegisterCustomer = InstanceType<typeof RegisterCustomer>;

/** Replies with the number of customers. */
export const CountCustomers = defineRequest("CountCustomers").replies<number>();

/** A customer was added, in a transaction that is still open. */
export class NewCustomerEvent {
  constructor(
    readonly id: number,
    readonly name: string,
    readonly age: number,
  ) {}
}

/** A customer has confirmed their address. */
export const Confirmed = defineEvent("Confirmed", z.object({ id: z.coerce.number().int() }));

/** A customer's time to do so is up. */
export const ConfirmationLate = defineEvent("ConfirmationLate").carries<{ id: number }>();

/** A mail may go out: what it tells of has been committed. */
export class MailDue {
  constructor(
    readonly to: string,
    readonly subject: string,
  ) {}
}
