import { Sql, storedSaga } from "wirebus/postgres";
import { Log } from "./log.js";
import { ConfirmationLate, Confirmed, NewCustomerEvent } from "./messages.js";

/** How long a new customer has to confirm their address. */
export const DAY = 86_400_000;

/** Takes a customer off the newsletter unless they confirm in time. It waits in the database, so a restart does not end it. */
export const confirmation = storedSaga("confirmation", {
  deps: { sql: Sql, log: Log },
  initial: () => ({ name: "" }),
})
  .startsOn(
    NewCustomerEvent,
    ({ id }) => id,
    ({ id, name }, saga, { log }) => {
      saga.state.name = name;
      saga.timeout(ConfirmationLate({ id }), { after: DAY });
      log("saga", `${name} has a day to confirm`);
    },
  )
  .on(
    Confirmed,
    ({ id }) => id,
    (_, saga, { log }) => {
      log("saga", `${saga.state.name} confirmed`);
      saga.complete();
    },
  )
  .on(
    ConfirmationLate,
    ({ id }) => id,
    async ({ id }, saga, { sql, log }) => {
      await sql.query("delete from readers where customer = $1", [id]);
      log("saga", `${saga.state.name} never confirmed, and is off the newsletter`);
      saga.complete();
    },
  )
  .otherwise((_, { log }) => log("saga", "a confirmation came too late"));
