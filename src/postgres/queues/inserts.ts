import { ignore } from "../../common/in-turn.js";
import { failed } from "../errors.js";
import type { Store } from "../store.js";
import type { Transaction } from "../transactions/transaction.js";
import { rememberingSql } from "../transactions/transactional.js";

/** One message, and the rows to store for it. */
export interface Insert {
  readonly type: string;
  readonly body: string;
  readonly rows: readonly {
    readonly queue: string;
    readonly subscription: string;
    readonly key: string | null;
    /** Set if it is to be stored only once. */
    readonly fingerprint?: string | undefined;
  }[];
}

interface Waiting {
  readonly insert: Insert;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

const BATCH = { rows: 500, characters: 4_000_000 };

/** Stores messages. Outside a transaction they go in batches, one at a time, which keeps them in the order of sending. */
export class Inserts {
  #waiting: Waiting[] = [];
  #isWriting = false;
  /** The last insert of each key, of those that cannot go in a batch. */
  readonly #lines = new Map<string, Promise<void>>();

  constructor(private readonly store: Store) {}

  add(insert: Insert, transaction: Transaction | undefined): Promise<void> {
    const isOnce = insert.rows[0]!.fingerprint !== undefined;
    if (transaction) {
      transaction.whenEnded(this.#announceIfCommitted);
      // One with a fingerprint may have to wait for another transaction with the same.
      return (isOnce ? transaction.query : transaction.own)(...this.#statementOf([insert])).then(ignore);
    }
    if (isOnce) return this.#addOnce(insert);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ insert, resolve, reject });
      if (!this.#isWriting) void this.#write();
    });
  }

  readonly #announceIfCommitted = (committed: boolean): void => void (committed && this.store.announce());

  #addOnce(insert: Insert): Promise<void> {
    const keys = insert.rows.flatMap(({ key }) => key ?? []);
    const adding = Promise.all(keys.map((key) => this.#lines.get(key) ?? Promise.resolve()))
      .then(() => this.store.open())
      .then((database) => database.own(...this.#statementOf([insert])))
      .then(this.store.announce, (error: unknown) => Promise.reject(notStored(error)));
    const line: Promise<void> = adding.catch(ignore).then(() => {
      for (const key of keys) if (this.#lines.get(key) === line) this.#lines.delete(key);
    });
    for (const key of keys) this.#lines.set(key, line);
    return adding;
  }

  async #write(): Promise<void> {
    this.#isWriting = true;
    for (let all = this.#waiting.splice(0), from = 0; from < all.length;) {
      let [to, rows, characters] = [from, 0, 0];
      for (; to < all.length && rows < BATCH.rows && characters < BATCH.characters; to++) {
        rows += all[to]!.insert.rows.length;
        characters += all[to]!.insert.body.length;
      }
      const batch = all.slice(from, to);
      try {
        await this.store.control(...this.#statementOf(batch.map(({ insert }) => insert)));
        this.store.announce();
        for (const { resolve } of batch) resolve();
      } catch (error) {
        // Those behind it would only wait for the same outage, one deadline each.
        for (const { reject } of [...all.slice(from), ...this.#waiting.splice(0)]) reject(notStored(error));
        to = all.length;
      }
      [all, from] = to < all.length ? [all, to] : [this.#waiting.splice(0), 0];
    }
    this.#isWriting = false;
  }

  /** Every value is a parameter of type text, which all drivers pass alike. */
  #statementOf(inserts: readonly Insert[]): [text: string, parameters: unknown[]] {
    const parameters: unknown[] = [];
    const bind = (value: string | null): string =>
      value === null ? "null" : `$${parameters.push(value)}::text`;
    const fingerprints: string[] = [];
    const values = inserts.flatMap(({ type, body, rows }) => {
      const message = `${bind(type)}, ${bind(body)}`;
      return rows.map(({ queue, subscription, key, fingerprint }) => {
        const row = [message, bind(queue), bind(subscription), bind(key)];
        if (fingerprint !== undefined) row.push(fingerprints[fingerprints.push(bind(fingerprint)) - 1]!);
        return `(${row.join()})`;
      });
    });
    const columns = "type, body, queue, subscription, key";
    const insert = `insert into ${this.store.schema}.deliveries (${columns})`;
    if (fingerprints.length === 0) return [`${insert} values ${values.join()}`, parameters];
    return [
      `with fresh as (${rememberingSql(this.store, fingerprints)})
      ${insert} select ${columns} from (values ${values.join()}) as v (${columns}, fingerprint)
      where fingerprint in (select fingerprint from fresh)`,
      parameters,
    ];
  }
}

function notStored(error: unknown): unknown {
  return failed("NOT_STORED", "Postgres did not confirm that it stored the message", error);
}
