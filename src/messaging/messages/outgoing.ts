import type { MessageHeaders, MessageIdentity } from "./bus.js";

/** A message as it leaves its sender. */
export interface Outgoing<Message = object> extends MessageIdentity {
  /** The call that sent it. A scheduled or after-success event is a `post`. */
  readonly call: "publish" | "post" | "request" | "stream";
  /** The message. */
  readonly message: Message;
  /** How many messages it is nested in. */
  readonly depth: number;
  /** @internal Whether the sender chose its id. */
  readonly mayRepeat?: boolean | undefined;
  /** The time limit that the sender gave, if any. */
  readonly timeout: number | undefined;
  /** Aborted when the sender stops waiting. */
  readonly signal: AbortSignal;
}

/** Wraps one send. `next` goes on towards the handlers, optionally adding headers. */
export type SendWrapper<Message = object> = (
  outgoing: Outgoing<Message>,
  next: (options?: { readonly headers?: MessageHeaders }) => Promise<unknown>,
) => unknown;
