import { THIS_COPY } from "../../common/copies.js";
import { UsageError } from "../../common/errors.js";
import { promised } from "../../common/in-turn.js";
import { CapacityError, type DeliveryFailure } from "../messages/errors.js";
import { newId } from "../work/identity.js";

/** A queued delivery whose attempts were spent. */
export interface DeadLetter extends DeliveryFailure {
  /** What `replay` and `discard` take. */
  readonly id: string;
  /** How many attempts were made. */
  readonly attempts: number;
}

/** The queued deliveries that failed for good, kept in memory. Resolve it from the container. */
export class DeadLetters {
  /** @internal */
  static get "~wirebus"(): unknown {
    return THIS_COPY;
  }

  /** @internal */
  static get "~wirebus facility"(): string {
    return "messaging";
  }

  readonly #entries = new Map<string, { readonly letter: DeadLetter; readonly replay: () => void }>();
  readonly #capacity: number;

  /** @internal */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** The dead letters, oldest first. */
  list(): DeadLetter[] {
    return [...this.#entries.values()].map(({ letter }) => letter);
  }

  /** Puts one back on its queue, for the same handler only. Resolves once the queue has it. */
  replay(id: string): Promise<void> {
    return promised(() => {
      const entry = this.#entries.get(id);
      if (!entry)
        throw new UsageError(
          "INVALID_ARGUMENT",
          `There is no dead letter "${id}". It may have been replayed or evicted.`,
        );
      entry.replay();
      this.#entries.delete(id);
    });
  }

  /** Drops one. Returns whether it was there. */
  discard(id: string): boolean {
    return this.#entries.delete(id);
  }

  /** @internal */
  add(facts: Omit<DeadLetter, "id">, replay: () => void, report: (failure: DeliveryFailure) => void): void {
    const letter = { id: newId(), ...facts };
    this.#entries.set(letter.id, { letter, replay });
    report({ message: letter.message, handler: letter.handler, error: letter.error });
    if (this.#entries.size <= this.#capacity) return;
    const { id, message, handler, error: cause } = this.#entries.values().next().value!.letter;
    this.#entries.delete(id);
    const reason = `The dead letters hold ${this.#capacity} at most, so the oldest was dropped. Replay or discard them sooner.`;
    report({ message, handler, error: new CapacityError("DEAD_LETTER_EVICTED", reason, { cause }) });
  }
}
