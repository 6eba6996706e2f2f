import {
  Container,
  type Installer,
  asyncFactory,
  component,
  instance,
  messaging,
  optional,
  setting,
} from "wirebus";
import { environment } from "wirebus/node";
import { Customers, counting } from "./customers.js";
import { Database, Transaction, UnitOfWork } from "./database.js";
import { Log, consoleLog } from "./log.js";
import { Mailer, NodemailerMailer, Postman } from "./mail.js";
import { MailDue, NewCustomerEvent, RegisterCustomer } from "./messages.js";
import { Welcome, newsletter } from "./subscribers.js";

/** The part that keeps the customers. */
export const installCustomers: Installer = (container) =>
  container.register(
    asyncFactory(Database, [Log], (log) => Database.open(log)),
    component(UnitOfWork, [Database]).scoped(),
    component(Transaction, [UnitOfWork, Log]).scoped().wraps(RegisterCustomer).withMethod(),
    component(Customers, [UnitOfWork, Log]).scoped().handles(RegisterCustomer).withMethod("register"),
    counting,
    component(Welcome, [Log]).subscribesTo(NewCustomerEvent).withMethod().sends(MailDue),
    newsletter,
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
