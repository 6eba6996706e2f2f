import { type Progress, contained } from "../../common/in-turn.js";
import { ReleaseError } from "../errors/errors.js";

/** Gathers the failures of one release, so that none skips the rest, and bounds how long each step may take. */
export class ReleaseLog {
  errors: unknown[] | undefined = undefined;
  private labels: (string | undefined)[] | undefined = undefined;
  private fromWaiting = 0;

  constructor(readonly limit?: (label: string, releasing: Promise<void>) => Progress) {}

  get count(): number {
    return this.errors?.length ?? 0;
  }

  /** `label` says what was being done. */
  add(error: unknown, label?: string): void {
    (this.errors ??= []).push(error);
    (this.labels ??= []).push(label);
  }

  /** Adds a failure of the waiting that comes before a release. These are listed first. */
  addFromWaiting(error: unknown): void {
    (this.errors ??= []).splice(this.fromWaiting, 0, error);
    (this.labels ??= []).splice(this.fromWaiting++, 0, undefined);
  }

  /** Runs one step of that waiting. */
  waitFor(step: () => unknown): Progress {
    return contained(step, (error) => this.addFromWaiting(error));
  }

  /** Adds the failures of `other`, from its `first` on. */
  addFrom(other: ReleaseLog, first: number): void {
    other.errors?.slice(first).forEach((error, index) => this.add(error, other.labels![first + index]));
  }

  /** Runs one step of releasing what `label` names. */
  attempt(label: string | undefined, step: () => unknown): Progress {
    const releasing = contained(step, (error) => this.add(error, label));
    return releasing && this.limit ? this.limit(label ?? "an object", releasing) : releasing;
  }

  checkAfter(releasing: Promise<void>): Promise<void> {
    return releasing.then(() => this.check());
  }

  /** Throws the failures together. If only the waiting failed, its own error says the most. */
  check(): undefined {
    const { errors } = this;
    if (errors === undefined || errors.length === 0) return undefined;
    throw errors.length === 1 && this.fromWaiting === 1 ? errors[0] : new ReleaseError(errors, this.labels);
  }
}
