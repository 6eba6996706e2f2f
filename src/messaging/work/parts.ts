import type { CallMark } from "../../common/call-chain.js";
import type { Component, Plan, Scope } from "../../container/index.js";

/** A handler, as running work knows it. */
export interface Recipient {
  readonly label: string;
  readonly queue: string | undefined;
}

/** A component that is resolved for deliveries. */
export interface ScopeUser {
  readonly plan: Plan | undefined;
  /** The scoped components that it is, or depends on. */
  readonly scoped: ReadonlySet<Component>;
}

/** An event that is waiting for success. */
export interface HeldEvent {
  post(): void;
  drop?(): void;
}

/** The failure of a node, in a box because anything can be thrown. */
export interface Thrown {
  readonly error: unknown;
}

/** The stage that drives a node, where it must hear what becomes of it. */
export interface Driver {
  aborted?(): void;
  /** Takes the outcome in a caller's place. */
  ended?(failure: Thrown | undefined): void;
  settled?(): void;
  /** The labels of the handlers that it has yet to finish, and that have no node in the tree. */
  outOfSight?(): string[];
}

/** A caller who can give up on a node. */
export interface Caller {
  /** Lets go of its signal and its timer. */
  stop(): void;
  giveUp(reason: unknown): void;
}

/** Takes the items of a stream. */
export interface Sink {
  /** Whether its reader has left. */
  readonly left: boolean;
  /** Resolves when the reader wants another. */
  put(item: unknown): Promise<void>;
}

/** What only some nodes have. Keeping it apart keeps the others small. */
export class Extras {
  held: HeldEvent[] | undefined = undefined;
  failure: Thrown | undefined = undefined;
  /** Set on the node where an abort began. */
  abort: { readonly reason: unknown } | undefined = undefined;
  controller: AbortController | undefined = undefined;
  onAbort: Set<(reason: unknown) => void> | undefined = undefined;
  caller: Caller | undefined = undefined;
  onEnd: (() => void) | undefined = undefined;
  onChildChanged: (() => void) | undefined = undefined;
  /** Set while it waits for its children: ends that wait as its time running out would. */
  giveUp: (() => void) | undefined = undefined;
  /** Set on the node of a caller's scope. */
  scope: Scope | undefined = undefined;
  /** The number of an attempt. */
  attempt: number | undefined = undefined;
  sink: Sink | undefined = undefined;
  /** On a wrapped request: the label of the handler that it reached. */
  answeredBy: string | undefined = undefined;
  /** Tells it from others that are running in the same scope. */
  mark: CallMark | undefined = undefined;
}
