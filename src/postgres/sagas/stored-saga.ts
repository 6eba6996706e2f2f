import { demand, demandCount, demandFunction, demandOptions } from "../../common/arguments.js";
import { kindOf } from "../../common/message-kind.js";
import { nameOf } from "../../common/names.js";
import { SOURCE } from "../../common/traffic.js";
import {
  type Class,
  type Dependency,
  type MessageContext,
  type Registration,
  UsageError,
  factory,
  fields,
  token,
} from "../../index.js";
import { demandName } from "../../wire/listed.js";
import { SAGA, keyText } from "../schema/text.js";
import { SagaSteps } from "./steps.js";
import type { SagaDefinition, SagaOptions, Step, StoredSaga } from "./types.js";

/** The annotation by which the facility learns of a saga. */
export const SagaDefinitions = token<SagaDefinition>("stored saga");

/**
 * A registration for a process whose state lives in the database, one instance for each key.
 * @example storedSaga("checkout", { initial: () => ({ paid: false }) }).startsOn(OrderPlaced, (event) => event.order, (event, saga) => {})
 */
export function storedSaga<State, Deps extends Record<string, Dependency> = Record<string, never>>(
  name: string,
  options: SagaOptions<State, Deps>,
): StoredSaga<State, Deps> {
  demandName("A saga's name", name, true);
  demandOptions(`storedSaga("${name}")`, options, [
    "deps",
    "initial",
    "retry",
    "timeout",
    "concurrency",
    "version",
    "upgrade",
  ]);
  const { initial, version = 1, concurrency = 8 } = options;
  demandFunction(`The initial of the saga "${name}"`, initial);
  if ("upgrade" in options)
    demandFunction(
      `The upgrade of the saga "${name}"`,
      (options as { upgrade?: unknown }).upgrade ?? initial,
    );
  demand(
    Number.isInteger(version) && version >= 0 && version < 2 ** 31,
    "version",
    "a whole number from 0 up",
    version,
  );
  demandCount("concurrency", concurrency);
  return new SagaBuilder({
    ...options,
    name,
    version,
    concurrency,
    steps: [],
    sends: [],
  }) as unknown as StoredSaga<State, Deps>;
}

interface Stepper {
  step(event: object, context: MessageContext): Promise<unknown>;
}

class SagaBuilder {
  constructor(private readonly saga: SagaDefinition) {}

  get name(): string {
    return this.saga.name;
  }

  /** What `register` says if it has no registration to give. */
  get unfinished(): string {
    return `The saga "${this.name}" can never start. Give it a step with startsOn(...).`;
  }

  /** A saga is a transient component that subscribes to each of its events, on a queue of its own. */
  get finished(): Registration<Stepper> | undefined {
    const { saga } = this;
    const { name, steps, retry, timeout, deps = {} } = saga;
    if (!steps.some(({ starts }) => starts)) return undefined;
    const make = (engine: SagaSteps, resolved: object): Stepper => ({
      step: (event, context) => engine.take(saga, resolved, event, context),
    });
    let registration = factory(token<Stepper>(`saga(${name})`), [SagaSteps, fields(deps)], make)
      .transient()
      .annotate(SagaDefinitions, saga)
      .requiresFacility("postgres");
    for (const code of [...steps.map(({ run }) => run), saga.otherwise])
      registration = registration.annotate(SOURCE, { code });
    if (saga.sends.length > 0) registration = registration.sends(...saga.sends);
    for (const { type, key } of steps.filter((it) => it === steps.find((other) => other.type === it.type))) {
      // A key that is missing would mean "in any order" to a queue.
      const checkedKey = (event: object): unknown => {
        const found = key(event);
        return (keyText(`The key of ${nameOf(type)} in the saga "${name}"`, found), found);
      };
      let subscription = registration
        .subscribesTo(type)
        .onQueue(SAGA + name, { key: checkedKey })
        .durableName(SAGA + name);
      if (retry) subscription = subscription.retry(retry);
      if (timeout !== undefined) subscription = subscription.timeout(timeout);
      registration = subscription.withMethod("step");
    }
    return registration;
  }

  startsOn(type: Class<object>, key: Step["key"], run: Step["run"]): SagaBuilder {
    return this.#with("startsOn", { type, key, run, starts: true });
  }

  on(type: Class<object>, key: Step["key"], run: Step["run"]): SagaBuilder {
    return this.#with("on", { type, key, run, starts: false });
  }

  otherwise(otherwise: NonNullable<SagaDefinition["otherwise"]>): SagaBuilder {
    demandFunction("What otherwise() is given", otherwise);
    return new SagaBuilder({ ...this.saga, otherwise });
  }

  sends(...messages: Class<object>[]): SagaBuilder {
    return new SagaBuilder({ ...this.saga, sends: [...this.saga.sends, ...messages] });
  }

  #with(call: string, step: Step): SagaBuilder {
    const { saga } = this;
    const { type } = step;
    const subject = `${call}() in the saga "${saga.name}"`;
    demand(
      typeof type === "function" && kindOf(type) === "event",
      `The message of ${subject}`,
      "a class of event",
      type,
      "INVALID_REGISTRATION",
    );
    demandFunction(`The key of ${subject}`, step.key);
    demandFunction(`The step of ${subject}`, step.run);
    if (saga.steps.some((it) => it.type === type && it.starts === step.starts))
      throw new UsageError(
        "DUPLICATE_REGISTRATION",
        `The saga "${saga.name}" already has ${call}(${nameOf(type)}).`,
      );
    return new SagaBuilder({ ...saga, steps: [...saga.steps, step] });
  }
}
