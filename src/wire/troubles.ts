import { reasonOf } from "../common/error-text.js";
import type { Inbox } from "../index.js";

/** Stands for the message in a failure that concerns none. */
class Connection {}

/** Tells `onFailure` of what goes wrong with a transport: once, however often it happens, until it has passed. */
export class Troubles {
  readonly #reported = new Map<string, Set<string>>();

  constructor(
    private readonly inbox: Inbox,
    private readonly handler: string,
  ) {}

  /** Errors of one `topic` and `kind` count as one. */
  report(topic: string, error: unknown, kind = reasonOf(error)): void {
    const kinds = this.#reported.get(topic) ?? new Set();
    if (kinds.has(kind) || kinds.size >= 10) return;
    this.#reported.set(topic, kinds.add(kind));
    this.inbox.report({ message: new Connection(), handler: this.handler, error });
  }

  /** It works again, so that the next error is news. */
  passed(topic: string): void {
    if (this.#reported.size > 0) this.#reported.delete(topic);
  }
}
