import { Container, type Installer, component, instance, messaging, optional, setting } from "wirebus";
import { environment } from "wirebus/node";
import { Sql, postgres, transactional } from "wirebus/postgres";
import { confirmation } from "./confirmation.js";
import { Customers, counting } from "./customers.js";
import { Database, TransactionLog } from "./database.js";
import { Log, consoleLog } from "./log.js";
import { Mailer, NodemailerMailer, Postman } from "./mail.js";
import { ConfirmationLate, Confirmed, MailDue, NewCustomerEvent, RegisterCustomer } from "./messages.js";
import { Welcome, newsletter } from "./subscribers.js";

/** The part that keeps the customers, and the mail queue with them. `DATABASE_URL` is a folder or a server's URL. */
export const installCustomers: Installer = (container) =>
  container
    .addFacility(
      postgres({
        database: process.env.DATABASE_URL || "memory://",
        queues: ["mail"],
        messages: [{ "mail.due": MailDue, "customer.new": NewCustomerEvent }, Confirmed, ConfirmationLate],
      }),
    )
    .register(
      component(Database, [Sql, Log]).startable({ early: true }),
      component(TransactionLog, [Log]).wraps(RegisterCustomer).withMethod(),
      transactional(RegisterCustomer),
      component(Customers, [Sql, Log]).scoped().handles(RegisterCustomer).withMethod("register"),
      counting,
      component(Welcome, [Log]).subscribesTo(NewCustomerEvent).withMethod().sends(MailDue),
      newsletter,
      confirmation,
    );

/** The part that sends the mail. `SMTP_URL` turns real sending on. */
export const installMail: Installer = (container) =>
  container.register(
    component(NodemailerMailer, [optional(setting<string>("smtp.url")), Log]).as(Mailer),
    component(Postman, [Mailer])
      .subscribesTo(MailDue)
      .onQueue("mail", { key: (mail) => mail.to })
      .retry({ attempts: 4, delay: 200, backoff: "exponential", jitter: 0.3 })
      .timeout(10_000)
      .withMethod(),
  );

/** A container with the given parts; by default, all of them. */
export function createContainer(parts: readonly Installer[] = [installCustomers, installMail]): Container {
  return new Container()
    .addFacility(messaging({ queues: { mail: { concurrency: 4 } } }))
    .register(instance(Log, consoleLog))
    .install(environment(), ...parts);
}
