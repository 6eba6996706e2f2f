import type {
  AnyRegistration,
  Class,
  Dependency,
  EventMessage,
  MessageContext,
  MessageHeaders,
  ResolvedEach,
  RetryOptions,
} from "../../index.js";
import type { DueOptions } from "../schedules/timers.js";
import type { StoredKey } from "../schema/text.js";

declare const stateOf: unique symbol;

/** One instance of a saga, during one step. What is done with it is committed with the step, or not at all. */
export interface SagaInstance<State> {
  /** Change it, or replace it. It holds what a message can. */
  state: State;
  /** Whether this step has started the instance. */
  readonly isNew: boolean;
  /** The context of the step's delivery. */
  readonly context: MessageContext;
  /** Publishes an event if the step succeeds. */
  readonly publish: (
    event: EventMessage,
    options?: { readonly headers?: MessageHeaders | undefined },
  ) => void;
  /** Has an event come to this instance alone, later. With a `key` it replaces the instance's earlier one. */
  readonly timeout: (event: EventMessage, when: DueOptions) => void;
  /** Withdraws the timeout with this key. */
  readonly cancel: (key: string) => void;
  /** Ends the instance: its state is deleted, and its timeouts are dropped. */
  readonly complete: () => void;
}

/** What `storedSaga` takes after its name. */
export interface SagaOptions<State, Deps> {
  /** Resolved for each step, in its scope. */
  readonly deps?: Deps;
  /** Makes the state of a new instance. */
  readonly initial: () => State;
  /** When and how often a failed step is tried again. By default it is not. */
  readonly retry?: RetryOptions;
  /** Aborts an attempt at a step after this many milliseconds. */
  readonly timeout?: number;
  /** How many instances take a step at once on one replica. The default is 8. */
  readonly concurrency?: number;
  /** Raise it when the state changes shape. The default is 1. */
  readonly version?: number;
  /** Turns what the older version `from` stored into today's state. State its parameter's type yourself. */
  upgrade?(state: unknown, from: number): NoInfer<State> | PromiseLike<NoInfer<State>>;
}

/** Takes one step. */
export type SagaStep<Event, State, Deps> = (
  event: Event,
  saga: SagaInstance<State>,
  deps: ResolvedEach<Deps>,
) => unknown;

/** What `storedSaga` returns: a registration that takes steps. */
export interface StoredSaga<
  State,
  Deps extends Record<string, Dependency> = Record<string, Dependency>,
> extends AnyRegistration {
  /** For the compiler alone. */
  readonly [stateOf]?: State;
  /** Its name. */
  readonly name: string;
  /** A step for an event that makes its instance, if there is none. `key` says which that is. */
  startsOn<Event extends EventMessage>(
    type: Class<Event>,
    key: (event: NoInfer<Event>) => StoredKey,
    step: SagaStep<NoInfer<Event>, State, Deps>,
  ): this;
  /** A step for an event whose instance exists, or for one of its timeouts. */
  on<Event extends EventMessage>(
    type: Class<Event>,
    key: (event: NoInfer<Event>) => StoredKey,
    step: SagaStep<NoInfer<Event>, State, Deps>,
  ): this;
  /** Takes an event that has no instance, which would otherwise be a dead letter. */
  otherwise(handle: (event: object, deps: ResolvedEach<Deps>, context: MessageContext) => unknown): this;
  /** Declares the messages that it sends, for `describe()`, `check` and `graph`. */
  sends(...messages: readonly Class<object>[]): this;
}

/** One step, as it is kept. */
export interface Step {
  readonly type: Class<object>;
  readonly starts: boolean;
  readonly key: (event: object) => unknown;
  readonly run: SagaStep<object, unknown, object>;
}

/** A saga, as it is kept. */
export interface SagaDefinition extends SagaOptions<unknown, Record<string, Dependency>> {
  readonly name: string;
  readonly version: number;
  readonly steps: readonly Step[];
  readonly otherwise?: (event: object, deps: object, context: MessageContext) => unknown;
  readonly sends: readonly Class<object>[];
}
