import { type DeliveryFailure, PublishError } from "../messages/errors.js";
import type { Work } from "./work.js";

/** Gathers the failures of a publish for its caller. With no caller waiting, it reports them as they come. */
export class Collector {
  readonly #failures: DeliveryFailure[] = [];

  constructor(private readonly work: Work) {
    const { settings, knownIdentity } = work.envelope;
    work.onAbort(() => {
      for (const failure of this.#failures.splice(0))
        settings.host.failures.report(failure, knownIdentity?.feedback);
    });
  }

  add(failure: DeliveryFailure): void {
    const { work } = this;
    if (work.envelope.settings.call !== "post" && !work.aborted) this.#failures.push(failure);
    else work.report(failure.error, failure.handler, failure.message);
  }

  /** Throws what the caller should hear. `order` sorts failures that came out of turn. */
  check(order?: (failure: DeliveryFailure) => number): void {
    if (order) this.#failures.sort((a, b) => order(a) - order(b));
    if (this.#failures.length > 0) throw new PublishError(this.#failures.splice(0));
  }
}
