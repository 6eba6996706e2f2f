// The same service as two processes: this one keeps the customers, and a child sends the mail.
// It uses the server at NATS_URL, or else starts the nats-server on the PATH.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import type { Container, Installer } from "wirebus";
import { nats } from "wirebus/nats";
import { shutdownOnSignal } from "wirebus/node";
import { createContainer, installCustomers, installMail } from "./container.js";
import { startNatsServer } from "./local-nats.js";
import { MailDue, RegisterCustomer } from "./messages.js";
import { tellStory } from "./story.js";

function service(name: string, part: Installer, servers: string): Container {
  return createContainer([part]).addFacility(
    nats({ servers, service: name, messages: { "mail.due": MailDue } }),
  );
}

async function runMail(servers: string): Promise<void> {
  const container = service("mail", installMail, servers);
  await container.start();
  shutdownOnSignal(container);
  process.once("disconnect", () => void container.dispose());
  console.log(`Mail is in process ${process.pid}`);
  process.send!("ready");
}

async function runCustomers(servers: string): Promise<void> {
  const mail = fork(fileURLToPath(import.meta.url), ["mail"], { env: { ...process.env, NATS_URL: servers } });
  const exited = once(mail, "exit");
  try {
    await Promise.race([once(mail, "message"), exited]);
    await using container = service("customers", installCustomers, servers);
    console.log(`Customers are in process ${process.pid}`);
    await container.start();
    await tellStory(container, RegisterCustomer({ name: "Grace Hopper", age: 45 }));
  } finally {
    mail.kill("SIGTERM");
    await exited;
  }
}

if (process.argv[2] === "mail") {
  await runMail(process.env.NATS_URL!);
} else if (process.env.NATS_URL) {
  await runCustomers(process.env.NATS_URL);
} else {
  await using server = await startNatsServer();
  await runCustomers(server.address);
}
