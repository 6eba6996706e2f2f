import { type Facility, Inbox, UsageError, instance, token } from "../index.js";
import { type PostgresOptions, settingsOf } from "./options.js";
import { DurableQueues } from "./queues/durable-queues.js";
import { Sagas } from "./sagas/sagas.js";
import { SagaSteps } from "./sagas/steps.js";
import { DurableSchedule } from "./schedules/durable-schedule.js";
import { Service } from "./service.js";
import { Sql } from "./transactions/sql.js";
import { Once } from "./transactions/transactional.js";

/**
 * A facility that keeps queues, sagas and schedules in Postgres, and stores what is sent in the sender's transaction.
 * Add it after `messaging()`.
 * @example postgres({ database: process.env.DATABASE_URL ?? "./data", queues: ["mail"], messages: { "mail.due": MailDue } })
 */
export function postgres(options: PostgresOptions): Facility {
  const settings = settingsOf(options);
  return {
    name: "postgres",
    install(container) {
      if (!container.has(Inbox))
        throw new UsageError("INVALID_REGISTRATION", "Add messaging() before postgres().");
      const service = new Service(container, settings);
      const { store, transactions, once } = service;
      container.register(
        // A query may open the database with no start(), so it is releasing that closes it.
        instance(token<Service>("Postgres connection"), service)
          .startable({ start: "connect", stop: "finish", early: true })
          .onDestroy(() => store.close(true)),
        instance(Sql, new Sql(transactions)),
        instance(DurableQueues, service.queues),
        instance(DurableSchedule, new DurableSchedule(store, transactions)),
        instance(Sagas, new Sagas(store, transactions, service.sagas)),
        instance(Once, once),
        instance(SagaSteps, new SagaSteps(store, once)),
      );
      return {
        validate: () => service.problems(container),
        start: () => service.begin(),
        stop: () => service.pause(),
        windDown: (final) => void (service.isEnding = final),
        forChild: () => service.roster.forChild((child) => service.problems(child)),
      };
    },
  };
}
