import { Bus, type Container, PublishError } from "wirebus";
import { DurableSchedule } from "wirebus/postgres";
import { DAY } from "./confirmation.js";
import { consoleLog } from "./log.js";
import { CountCustomers, RegisterCustomer } from "./messages.js";

/** Registers `customer`, then one who is too young, lets a day pass, and counts who was kept. */
export async function tellStory(container: Container, customer: RegisterCustomer): Promise<void> {
  const bus = container.resolve(Bus);
  for (const request of [customer, RegisterCustomer({ name: "Tiny Tim", age: 7 })]) {
    console.log(`Registering ${request.name}, ${request.age}`);
    try {
      consoleLog("reply", `customer ${await bus.request(request)}`);
    } catch (error) {
      if (!(error instanceof PublishError)) throw error;
      for (const { handler, error: cause } of error.failures)
        consoleLog("failed", `${handler}: ${(cause as Error).message}`);
      consoleLog("mail", "dropped, never sent");
    }
    await bus.idle();
  }
  console.log("A day later");
  await container.resolve(DurableSchedule).fastForward(DAY);
  await bus.idle();
  console.log(`Customers in the database: ${await bus.request(CountCustomers())}`);
}
