import type { MessageContext, MessageHeaders } from "../messages/bus.js";
import { onOutcome } from "./limits.js";
import { inherited } from "./tree.js";
import type { Work } from "./work.js";

/** What a handler sees of its delivery. Its functions are getters, so that it can be destructured. */
export class Context implements MessageContext {
  constructor(readonly work: Work) {}

  get id(): string {
    return this.work.envelope.identity.id;
  }

  get correlationId(): string {
    return this.work.envelope.identity.correlationId;
  }

  get causationId(): string | undefined {
    return this.work.envelope.identity.causationId;
  }

  get headers(): MessageHeaders {
    return this.work.envelope.identity.headers;
  }

  get source(): string | undefined {
    return this.work.envelope.identity.source;
  }

  get receipt(): unknown {
    return this.work.envelope.settings.receipt;
  }

  get signal(): AbortSignal {
    return this.work.signal;
  }

  get attempt(): number {
    return inherited(this.work, "attempt") ?? 1;
  }

  get handler(): string {
    return this.work.recipient!.label;
  }

  get queue(): string | undefined {
    return this.work.recipient!.queue;
  }

  get publish(): MessageContext["publish"] {
    const { work } = this;
    return (event, options) =>
      work.envelope.settings.host.send("publish", work, event, options) as Promise<void>;
  }

  get post(): MessageContext["post"] {
    const { work } = this;
    return (event, options) => void work.envelope.settings.host.send("post", work, event, options);
  }

  get request(): MessageContext["request"] {
    const { work } = this;
    return (request, options) =>
      work.envelope.settings.host.send("request", work, request, options) as Promise<never>;
  }

  get publishOnSuccess(): MessageContext["publishOnSuccess"] {
    const { work } = this;
    return (event, options) => work.envelope.settings.host.sendOnSuccess(work, event, options);
  }

  onOutcome(listener: Parameters<typeof onOutcome>[1]): void {
    onOutcome(this.work, listener);
  }

  /** What a log shows of it. Headers are left out, as they may hold credentials. */
  toJSON(): object {
    const { id, correlationId, causationId, handler, queue, attempt } = this;
    return { id, correlationId, causationId, handler, queue, attempt };
  }
}

/** Has Node log a context as its JSON. A computed key in the class would keep bundlers from dropping it. */
export function logContextsAsJson(): void {
  const prototype = Context.prototype as unknown as Record<symbol, unknown>;
  prototype[Symbol.for("nodejs.util.inspect.custom")] ??= function (this: Context) {
    return this.toJSON();
  };
}
