import { type Component, type Container, Inbox, type Problem, Queues, WiringError } from "../index.js";
import { eventsAmong } from "../wire/listed.js";
import { Roster, type Subscriber, byDurableName } from "../wire/roster.js";
import { sharedBy } from "../wire/shared.js";
import { Troubles } from "../wire/troubles.js";
import type { Query } from "./database/database.js";
import { failed } from "./errors.js";
import { Operations } from "./operations.js";
import type { Settings } from "./options.js";
import { durableProblems } from "./queues/checks.js";
import { DurableQueues } from "./queues/durable-queues.js";
import { wasBusy } from "./queues/idle.js";
import { PostgresOutbox } from "./queues/outbox.js";
import { type Runner, relayRunner, scheduleRunner, subscriberRunner } from "./queues/runners.js";
import { Worker } from "./queues/worker.js";
import { SagaDefinitions } from "./sagas/stored-saga.js";
import type { SagaDefinition } from "./sagas/types.js";
import { type Recurrence, Recurrences } from "./schedules/recurring.js";
import { Ticker } from "./schedules/ticker.js";
import { SAGA } from "./schema/text.js";
import { Store } from "./store.js";
import { Transaction } from "./transactions/transaction.js";
import { Once } from "./transactions/transactional.js";
import { Transactions } from "./transactions/transactions.js";

/** Joins one container, and its children, to the database. */
export class Service {
  readonly store: Store;
  readonly transactions: Transactions;
  readonly once: Once;
  readonly queues: DurableQueues;
  readonly sagas = new Map<string, SagaDefinition>();
  readonly roster: Roster;
  /** Set once the container is being disposed, which closes the database last. */
  isEnding = false;
  readonly #inbox: Inbox;
  readonly #outbox: PostgresOutbox;
  readonly #troubles: Troubles;
  readonly #worker: Worker;
  readonly #ticker: Ticker;
  #hasBegun = false;
  #changeIsDue = false;

  constructor(container: Container, settings: Settings) {
    const [inbox, local] = [(this.#inbox = container.resolve(Inbox)), container.resolve(Queues)];
    const store = (this.store = new Store(settings));
    const transactions = (this.transactions = new Transactions(store));
    const isPaused = (queue: string): boolean => outbox.keeps(queue) && local.get(queue).paused;
    this.once = new Once(store, transactions);
    this.#troubles = new Troubles(inbox, "postgres");
    const worker = (this.#worker = new Worker(store, inbox, this.#troubles, isPaused));
    const outbox: PostgresOutbox = (this.#outbox = new PostgresOutbox(store, transactions, () =>
      wasBusy(store, worker),
    ));
    inbox.useOutbox(outbox);
    this.roster = new Roster(container, eventsAmong(settings.messages), (member) => this.#findSagas(member));
    this.roster.onChange.add(() => this.#followChanges());
    const recurrences = (): Recurrence[] =>
      [...this.#components].flatMap((it) => it.annotations(Recurrences));
    this.#ticker = new Ticker(store, inbox, recurrences, (error) => worker.failed(error));

    // A running transaction may hold the last connection, and an embedded database has only one.
    const read: Query = (text, parameters) =>
      transactions.current?.state === "open"
        ? transactions.query(text, parameters)
        : Transaction.outside(() => transactions.query(text, parameters));
    const write: Query = (text, parameters) =>
      (store.database?.replicas ? read : store.control)(text, parameters);
    const operations = new Operations(store.schema, read, write);
    this.queues = new DurableQueues(store, operations, outbox.queues);
    sharedBy(inbox).database = {
      relay: (outgoing, packet) => outbox.relay(outgoing, packet),
      keeps: (queue) => outbox.keeps(queue),
      queues: () => (store.database ? operations.queues(outbox.queues) : Promise.resolve([])),
    };
  }

  /** What is wrong with the wiring of one container. */
  problems(container: Container): Problem[] {
    const { components } = container;
    const repeated = (kind: string, nameOf: (component: Component) => string | undefined): Problem[] => {
      const seen = new Set<string | undefined>();
      return components.flatMap((it) => {
        const name = nameOf(it);
        if (name === undefined || seen.size < seen.add(name).size) return [];
        return {
          code: "DUPLICATE_NAME",
          message: `Two ${kind} are named "${name}".`,
          chain: [it.label],
          advice: "Rename one.",
          component: it.id,
        };
      });
    };
    return [
      ...repeated("sagas", (it) => it.annotations(SagaDefinitions)[0]?.name),
      ...repeated("recurring events", (it) => it.annotations(Recurrences)[0]?.name),
      ...durableProblems(container, this.store.settings, (queue) => this.#outbox.keeps(queue), this.#durable),
    ];
  }

  /** Before the other startables start, as they may query and publish. */
  async connect(): Promise<void> {
    await this.store.open();
  }

  /** After they have started: takes in work. */
  async begin(): Promise<void> {
    this.#hasBegun = true;
    if (!this.store.settings.consume) return;
    this.#worker.wants.runners = this.#runners();
    try {
      await this.#worker.start();
      await this.#ticker.start();
    } catch (error) {
      throw failed("POSTGRES_SETUP_FAILED", "This replica could not join the others", error);
    }
  }

  async pause(): Promise<void> {
    this.#hasBegun = false;
    await Promise.all([this.#ticker.stop(), this.#worker.stop()]);
  }

  /** After the bus has drained. */
  async finish(): Promise<void> {
    await this.#worker.close();
    if (!this.isEnding) await this.store.close(false);
  }

  get #components(): Set<Component> {
    return new Set(this.roster.containers.flatMap(({ components }) => components));
  }

  get #durable(): Subscriber[] {
    return this.roster.subscribers.filter(({ endpoint }) =>
      endpoint.queues.some((it) => this.#outbox.keeps(it)),
    );
  }

  #findSagas(container: Container): void {
    const note = (component: Component): void => {
      for (const saga of component.annotations(SagaDefinitions)) {
        this.sagas.set(saga.name, saga);
        this.#outbox.queues.add(SAGA + saga.name);
        this.#inbox.addQueue(SAGA + saga.name, { concurrency: saga.concurrency });
      }
    };
    container.components
      .filter((it) => !this.sagas.has(it.annotations(SagaDefinitions)[0]?.name ?? ""))
      .forEach(note);
    container.on("registered", note);
  }

  #runners(): Runner[] {
    const { store } = this;
    const { broker } = sharedBy(this.#inbox);
    return [
      ...byDurableName(this.#durable).named.map((it) =>
        subscriberRunner(
          store,
          it,
          it.endpoint.queues.find((name) => this.#outbox.keeps(name))!,
        ),
      ),
      ...[...eventsAmong(store.settings.messages)].map((entry) =>
        scheduleRunner(store, this.once, this.#inbox, ...entry),
      ),
      ...(broker?.events.map((type) => relayRunner(store, broker, () => this.#worker.isClaiming, type)) ??
        []),
    ];
  }

  /** Several changes in one go are followed once. What is wired after `start()` is checked by nothing else. */
  #followChanges(): void {
    if (!this.#hasBegun || this.#changeIsDue) return;
    this.#changeIsDue = true;
    queueMicrotask(() => {
      this.#changeIsDue = false;
      if (!this.#hasBegun) return;
      for (const problem of this.roster.containers.flatMap((it) => this.problems(it)))
        this.#troubles.report(`${problem.code} ${problem.component!}`, new WiringError([problem]));
      this.#worker.wants.runners = this.#runners();
      this.#worker.wake();
    });
  }
}
