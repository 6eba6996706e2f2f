import { classOf } from "../../common/names.js";
import type { AnyRegistration, Component, Container } from "../../container/index.js";
import type { SendOptions } from "../messages/bus.js";
import type { Outgoing } from "../messages/outgoing.js";
import type { Failures } from "./failures.js";
import { Identity } from "./identity.js";
import type { Work } from "./work.js";

/** The call that sent a message. */
export type Call = Outgoing["call"];

/** What running work needs from the messaging of its container. */
export interface WorkHost {
  readonly container: Pick<Container, "lease" | "leaseWithin">;
  readonly failures: Failures;
  readonly drainTimeout: number;
  /** Sends from within `from`. A post throws for a slip; the other calls never throw. */
  send(call: Call, from: Work, message: object, options: SendOptions | undefined): Promise<unknown>;
  /** Has `from` hold events until it has succeeded. */
  sendOnSuccess(from: Work, events: object, options: Pick<SendOptions, "headers"> | undefined): void;
  /** Throws once shutdown has stopped waiting. */
  demandOpen(): void;
}

/** Comes between the storing of a posted event and its other subscribers, which `resume` runs or drops. */
export type HandOver = (resume: (isWanted: boolean) => unknown) => unknown;

const NOTHING: readonly AnyRegistration[] = [];

/** How a message was sent. Plain sends share one. */
export class SendSettings {
  /** The time limit that its sender gave. */
  timeout: number | undefined = undefined;
  parallel = false;
  /** Set when no sender is left for a full queue to refuse. */
  overCapacity = false;
  declare handOver?: HandOver | undefined;
  /** What its transport knows of a message that has arrived. */
  declare receipt?: unknown;

  constructor(
    readonly host: WorkHost,
    readonly call: Call,
    /** The component whose own event it is. */
    readonly source?: Component,
    /** The values that a new scope for it is given. */
    readonly supplied = NOTHING,
  ) {}
}

/** A message with what is known of it. It keeps no scope and no work alive, so a queue can hold it. */
export class Envelope {
  constructor(
    readonly message: object,
    readonly settings: SendSettings,
    public knownIdentity?: Identity,
  ) {}

  get identity(): Identity {
    return (this.knownIdentity ??= new Identity(classOf(this.message)));
  }
}
