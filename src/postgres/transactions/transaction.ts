import { AsyncLocalStorage } from "node:async_hooks";
import { ignore } from "../../common/in-turn.js";
import type { Query, Session } from "../database/database.js";
import { PostgresError } from "../errors.js";

const running = new AsyncLocalStorage<Transaction | undefined>();

/** One transaction, as the code that runs in it sees it. Its statements run one at a time, and none after its end. */
export class Transaction {
  /** It is `closing` while its commit or rollback is on the way. */
  state: "open" | "closing" | "committed" | "rolled back" = "open";
  /** Called in turn once its work has succeeded. */
  readonly beforeCommit: (() => void)[] = [];
  /** The last statement, which completes a stored delivery. */
  completion: (() => Promise<void>) | undefined;
  /** The posted events that could not be stored in it. */
  readonly unstored = new Set<object>();
  /** That of another database, around this one. */
  readonly #outer = running.getStore();
  readonly #pending = new Set<Promise<unknown>>();
  readonly #afterEnd = new Set<(committed: boolean) => void>();
  #line: Promise<unknown> = Promise.resolve();
  #doom: { readonly error: unknown } | undefined;

  constructor(
    private readonly owner: object,
    private readonly session: Session,
    /** Set if it came from the driver: that library's own object for it. */
    readonly origin?: { readonly handle: unknown },
  ) {}

  /** The innermost that `matches`, of those that the running code was called in. It may have ended. */
  static find(matches: (owner: object) => boolean): Transaction | undefined {
    let found = running.getStore();
    while (found && !matches(found.owner)) found = found.#outer;
    return found;
  }

  /** Runs `work` in no transaction. */
  static outside<Result>(work: () => Result): Result {
    return running.getStore() ? running.run(undefined, work) : work();
  }

  enter<Result>(work: () => Result): Result {
    return running.run(this, work);
  }

  readonly query: Query = (text, parameters) => this.#inLine(() => this.session.query(text, parameters));

  readonly own: Query = (text, parameters) => this.#inLine(() => this.session.own(text, parameters));

  demandOpen(): void {
    if (this.state === "open") return;
    const reason = "The transaction that this code began in has ended, so nothing more can be done in it.";
    throw new PostgresError("TRANSACTION_ENDED", `${reason} Await the work before the transaction ends.`, {
      cause: this.#doom?.error,
    });
  }

  /** Keeps it from committing until `work`, which must not reject, is over. */
  waitFor(work: Promise<unknown>): void {
    this.#pending.add(work);
  }

  /** Makes it fail with `error` whatever its work does. */
  doom(error: unknown): void {
    this.#doom ??= { error };
  }

  /** Calls `listener` once it has ended, or at once if it has. */
  whenEnded(listener: (committed: boolean) => void): void {
    if (this.state === "open" || this.state === "closing") this.#afterEnd.add(listener);
    else listener(this.state === "committed");
  }

  get isDoomed(): boolean {
    return this.#doom !== undefined;
  }

  /** Takes it as far as its commit, once `work` has succeeded. Either way, what was begun in it is let finish first. */
  async finish<Result>(work: Promise<Result>): Promise<Result> {
    await work.catch((error: unknown) => this.state === "open" && (this.#doom = { error }));
    for (let line; line !== this.#line || this.beforeCommit.length + this.#pending.size > 0;) {
      for (const step of this.beforeCommit.splice(0)) if (!this.#doom) this.enter(step);
      const pending = [...this.#pending, (line = this.#line)];
      this.#pending.clear();
      await Promise.all(pending);
    }
    if (this.#doom) throw this.#doom.error;
    await this.completion?.();
    return work;
  }

  end(committed: boolean): void {
    this.state = committed ? "committed" : "rolled back";
    for (const listener of this.#afterEnd) listener(committed);
    this.#afterEnd.clear();
  }

  #inLine<Result>(statement: () => Promise<Result>): Promise<Result> {
    const result = this.#line.then(() => (this.demandOpen(), statement()));
    this.#line = result.catch(ignore);
    return result;
  }
}
