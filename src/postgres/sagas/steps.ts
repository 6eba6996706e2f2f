import { classOf, nameOf } from "../../common/names.js";
import { type MessageContext, UsageError } from "../../index.js";
import { PostgresError } from "../errors.js";
import { type Timer, clearTimer, setTimer, timerOf } from "../schedules/timers.js";
import { SAGA, keyText } from "../schema/text.js";
import { SIZE_LIMIT, type Store } from "../store.js";
import type { Transaction } from "../transactions/transaction.js";
import { type DeliveryContext, type Once, Receipt } from "../transactions/transactional.js";
import { tooLarge } from "../../wire/encoding.js";
import type { SagaDefinition, SagaInstance } from "./types.js";

/** An instance as its row has it. */
export interface SagaRow {
  readonly version: number;
  readonly state: string;
  /** Pairs of a timeout's key and the id of its event. One that is no longer here is dropped when it comes. */
  readonly timeouts: string;
}

/** The `source` that marks an event as a timeout. */
const TIMEOUT = "wirebus:timeout";

/** The state in a row, brought up to the version of `saga` if that is known. */
export async function stateIn(
  { format }: Store,
  row: SagaRow,
  saga: SagaDefinition | undefined,
): Promise<unknown> {
  const { state } = format.codec.decodeFields(Object, JSON.parse(row.state)) as { state?: unknown };
  if (!saga || row.version >= saga.version) return state;
  if (saga.upgrade) return await saga.upgrade(state, row.version);
  throw new PostgresError(
    "SAGA_VERSION",
    `The saga "${saga.name}" has version ${saga.version} and no upgrade(), but this instance has ${row.version}.`,
  );
}

/** Takes the steps of sagas. An instance's key is leased to one replica, so its row needs no lock. */
export class SagaSteps {
  constructor(
    private readonly store: Store,
    private readonly once: Once,
  ) {}

  take(saga: SagaDefinition, deps: object, event: object, context: MessageContext): Promise<unknown> {
    const { receipt } = context as DeliveryContext;
    if (!(receipt instanceof Receipt))
      throw new UsageError("INVALID_ARGUMENT", `A step of the saga "${saga.name}" must come from its queue.`);
    return this.once.run(context, async (transaction) => {
      const [row] = await transaction.own<SagaRow>(
        `select version, state, timeouts from ${this.store.schema}.sagas where saga = $1::text and key = $2::text`,
        [saga.name, receipt.key],
      );
      if (row && row.version > saga.version) {
        receipt.fate = "postponed";
        throw new PostgresError(
          "SAGA_VERSION",
          `The saga "${saga.name}" has instances of version ${row.version}, which wait for a replica that knows it.`,
        );
      }
      const timeouts = new Map(JSON.parse(row?.timeouts ?? "[]") as [string, string][]);
      if (
        context.source === TIMEOUT &&
        !timeouts.delete([...timeouts].find(([, id]) => id === context.id)?.[0] ?? "")
      )
        return;

      const steps = saga.steps.filter(({ type }) => event instanceof type);
      const step = steps.find(({ starts }) => starts === !row) ?? (row && steps[0]);
      if (!step) {
        if (saga.otherwise) return saga.otherwise(event, deps, context);
        receipt.fate = "dead";
        const reason = `The saga "${saga.name}" has no instance ${receipt.key!} for this ${nameOf(classOf(event))}.`;
        throw new PostgresError(
          "NO_SAGA_INSTANCE",
          `${reason} Replay it if it came early, or add otherwise(...).`,
        );
      }
      const state = row ? await stateIn(this.store, row, saga) : saga.initial();
      const instance = new Instance(this.store, saga, transaction, context, state, !row);
      await step.run(event, instance, deps);
      return instance.save(receipt.key!, timeouts);
    });
  }
}

class Instance implements SagaInstance<unknown> {
  /** By key; `undefined` for one that is withdrawn. */
  readonly #timers = new Map<string, Timer | undefined>();
  readonly #store: Store;
  readonly #saga: SagaDefinition;
  readonly #transaction: Transaction;
  #isComplete = false;
  #isSaved = false;

  constructor(
    store: Store,
    saga: SagaDefinition,
    transaction: Transaction,
    readonly context: MessageContext,
    public state: unknown,
    readonly isNew: boolean,
  ) {
    this.#store = store;
    this.#saga = saga;
    this.#transaction = transaction;
  }

  readonly publish: SagaInstance<unknown>["publish"] = (event, options) => {
    this.#demandInStep();
    this.context.publishOnSuccess(event, options);
  };

  readonly timeout: SagaInstance<unknown>["timeout"] = (event, when) => {
    const { name, steps } = this.#saga;
    const timer = timerOf(this.#store, "timeout()", event, when, this.context, TIMEOUT);
    this.#demandInStep();
    if (!steps.some(({ type }) => event instanceof type))
      throw new UsageError(
        "INVALID_MESSAGE",
        `The saga "${name}" has no step for its timeout ${nameOf(classOf(event))}. Add one with on(...).`,
      );
    this.#timers.set(keyText("key", when.key ?? timer.id), timer);
  };

  readonly cancel = (key: string): void => {
    this.#demandInStep();
    this.#timers.set(keyText("key", key), undefined);
  };

  readonly complete = (): void => {
    this.#demandInStep();
    this.#isComplete = true;
  };

  async save(key: string, timeouts: Map<string, string>): Promise<void> {
    const [store, transaction, { name, version }] = [this.#store, this.#transaction, this.#saga];
    const { schema } = store;
    this.#isSaved = true;
    if (this.#isComplete) {
      return void (await transaction.own(
        `with timers as (delete from ${schema}.timers where queue = $3::text and instance = $2::text)
        delete from ${schema}.sagas where saga = $1::text and key = $2::text`,
        [name, key, SAGA + name],
      ));
    }
    const state = JSON.stringify(store.format.codec.encodeFields({ state: this.state }, name, SIZE_LIMIT));
    if (Buffer.byteLength(state) > SIZE_LIMIT.bytes) throw tooLarge(`${name}.state`, SIZE_LIMIT);
    for (const [timerKey, timer] of this.#timers) {
      const place = [SAGA + name, key, timerKey] as const;
      if (timer) await setTimer(store, transaction.own, place, (timeouts.set(timerKey, timer.id), timer));
      else if (timeouts.delete(timerKey)) await clearTimer(store, transaction.own, place);
    }
    await transaction.own(
      `insert into ${schema}.sagas (saga, key, version, timeouts, state) values ($1::text, $2::text, $3::text::integer, $4::text, $5::text)
      on conflict (saga, key) do update set version = excluded.version, timeouts = excluded.timeouts, state = excluded.state, updated_at = now()`,
      [name, key, String(version), JSON.stringify([...timeouts]), state],
    );
  }

  #demandInStep(): void {
    if (this.#isSaved)
      throw new PostgresError(
        "TRANSACTION_ENDED",
        "This step of the saga has ended. Await its work before it returns.",
      );
  }
}
