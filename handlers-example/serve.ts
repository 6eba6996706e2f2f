import type { AddressInfo } from "node:net";
import express, { type ErrorRequestHandler } from "express";
import { Bus, PublishError } from "wirebus";
import { badRequests, requestScope } from "wirebus/express";
import { shutdownOnSignal } from "wirebus/node";
import { createContainer } from "./container.js";
import { Confirmed, CountCustomers, RegisterCustomer } from "./messages.js";
import { Refusal } from "./subscribers.js";

const container = createContainer();
await container.start();

const app = express().use(express.json(), requestScope(container));

app.post("/customers", async (request, response) => {
  const id = await request.scope.resolve(Bus).request(RegisterCustomer(request.body as RegisterCustomer));
  response.status(201).json({ id });
});

app.post("/customers/:id/confirmation", async (request, response) => {
  await request.scope.resolve(Bus).publish(Confirmed(request.params));
  response.status(202).json({});
});

app.get("/customers/count", async (request, response) => {
  response.json({ count: await request.scope.resolve(Bus).request(CountCustomers()) });
});

app.use(badRequests(), ((error: unknown, _, response, next) => {
  if (error instanceof SyntaxError)
    response.status(400).json({ issues: [{ path: [], message: "is not JSON" }] });
  else if (error instanceof PublishError && error.cause instanceof Refusal)
    response.status(422).json({ error: error.cause.message });
  else next(error);
}) satisfies ErrorRequestHandler);

const server = app.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});

shutdownOnSignal(container, { before: () => new Promise((resolve) => server.close(resolve)) });
