import { type Facility, Inbox, UsageError, instance, token, transport } from "../index.js";
import { NatsDeadLetters } from "./dead-letters.js";
import { Gateway } from "./gateway.js";
import { type NatsOptions, settingsOf } from "./options.js";
import { RemoteCall } from "./remote-service.js";

/**
 * A facility that carries the listed messages between processes, over NATS JetStream. Add it after `messaging()`.
 * @example nats({ servers: "127.0.0.1:4222", service: "billing", messages: { "customer.new": NewCustomerEvent } })
 */
export function nats(options: NatsOptions): Facility {
  const settings = settingsOf(options);
  return {
    name: "nats",
    install(container) {
      if (!container.has(Inbox))
        throw new UsageError("INVALID_REGISTRATION", "Add messaging() before nats().");
      const gateway = new Gateway(container, settings);
      container.register(
        instance(NatsDeadLetters, gateway.intake.deadLetters),
        // A publish may open the connection with no start(), so releasing must close it too.
        instance(token<Gateway>("NATS connection"), gateway)
          .startable({ start: "connect", stop: "close", early: true })
          .onDestroy((it) => it.close()),
        ...[...settings.messages.values(), RemoteCall].map((type) =>
          transport(type, gateway.carrierFor(type)),
        ),
      );
      return {
        validate: () => gateway.intake.problems(container),
        forChild: () => gateway.roster.forChild((child) => gateway.intake.problems(child)),
        start: () => gateway.begin(),
        stop: () => gateway.pause(),
      };
    },
  };
}
