import { demand, demandCount, demandOptions } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import { UsageError } from "../../index.js";
import { RemoteError } from "../../wire/errors.js";
import type { DurableQueueStatus } from "../../wire/shared.js";
import { type Operations, isRowId } from "../operations.js";
import type { Store } from "../store.js";

/** A stored delivery whose attempts were spent, or that could not be decoded. */
export interface DurableDeadLetter {
  /** What `replay` and `discard` take. */
  readonly id: string;
  /** The queue that it was on. */
  readonly queue: string;
  /** The durable name of its subscription. */
  readonly subscription: string;
  /** The listed name of its class. */
  readonly type: string;
  /** Its key on the queue, as text. */
  readonly key: string | undefined;
  /** The event; `undefined` if this process cannot decode it. */
  readonly message: object | undefined;
  /** The text that is stored. */
  readonly raw: string;
  /** The label of the handler. */
  readonly handler: string;
  /** The last error. */
  readonly error: RemoteError;
  /** How many attempts were made. */
  readonly attempts: number;
  /** Whether it holds up its saga's instance. */
  readonly holds: boolean;
  /** When it was given up. */
  readonly time: Date;
}

/** The durable queues of all replicas, and their dead letters. Resolve it from the container. */
export class DurableQueues {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "postgres";
  }

  readonly #store: Store;
  readonly #operations: Operations;
  readonly #names: Iterable<string>;

  /** @internal */
  constructor(store: Store, operations: Operations, names: Iterable<string>) {
    this.#store = store;
    this.#operations = operations;
    this.#names = names;
  }

  /** The queues of this process, and any other that has rows. It counts every row, so ask now and then. */
  async list(): Promise<DurableQueueStatus[]> {
    const queues = await this.#operations.queues(this.#names);
    return queues.map(({ name, waiting, running, dead, oldest }) => ({
      name,
      waiting,
      running,
      dead,
      oldest,
    }));
  }

  /** The oldest `limit` of them, 1,000 by default, or of those after the id `after`. */
  async deadLetters(
    options: { readonly limit?: number | undefined; readonly after?: string | undefined } = {},
  ): Promise<DurableDeadLetter[]> {
    demandOptions("deadLetters()", options, ["limit", "after"]);
    const { limit = 1000, after = "0" } = options;
    demandCount("limit", limit, 0);
    demand(isRowId(after), "after", "the id of a dead letter", after);
    return (await this.#operations.letters({}, after, limit, true)).map(({ body, error, key, ...rest }) => ({
      ...rest,
      key: key ?? undefined,
      message: this.#store.decode(rest.type, body),
      raw: body,
      error: new RemoteError(error),
    }));
  }

  /** Puts one back on its queue, for its own subscription, with its id, its headers and fresh attempts. */
  async replay(id: string): Promise<void> {
    if ((await this.#operations.amend("replay", [id])) === 0)
      throw new UsageError("INVALID_ARGUMENT", `There is no dead letter "${id}". It may have been replayed.`);
    this.#store.announce();
  }

  /** Deletes one. Resolves to whether it was there. */
  async discard(id: string): Promise<boolean> {
    const count = await this.#operations.amend("discard", [id]);
    this.#store.announce();
    return count > 0;
  }
}
