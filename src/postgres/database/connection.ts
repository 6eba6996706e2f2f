import type { PoolClient, QueryResult } from "pg";
import { PostgresError, asOutage, saysUnavailable } from "../errors.js";

/** After a stall, timers fire before the socket is read. */
const SECOND_LOOK = 100;

/** The rows of a statement, or of the last of several. */
export function rowsOf<Row>(result: { rows: unknown[] } | { rows: unknown[] }[]): Row[] {
  return ((Array.isArray(result) ? result.at(-1) : result)?.rows ?? []) as Row[];
}

/** A client that is borrowed from a pool. `pg` would wait for ever on a silent one, and throw for an unheard error. */
export class Connection {
  /** Why it cannot be used again. */
  fault: Error | undefined;
  isBusy = false;
  #reject: ((error: Error) => void) | undefined;

  constructor(
    readonly client: PoolClient,
    private readonly deadline: number,
  ) {
    client.on("error", this.cut);
  }

  /** Runs a statement. Each time that the deadline passes, `isSilent` decides whether to give it up. */
  run(
    text: string,
    parameters: readonly unknown[] | undefined,
    isSilent: () => boolean | Promise<boolean>,
  ): Promise<QueryResult> {
    if (this.fault) return Promise.reject(this.fault);
    return new Promise((resolve, reject) => {
      let isOver = false;
      const look = async (): Promise<void> => {
        const silent = await isSilent();
        if (isOver) return;
        if (!silent) timer = setTimeout(() => void look(), this.deadline);
        else
          this.cut(
            new PostgresError("POSTGRES_OUTAGE", `Postgres has not answered for ${this.deadline} ms.`),
          );
      };
      let timer = setTimeout(() => (timer = setTimeout(() => void look(), SECOND_LOOK)), this.deadline);
      const end = (): void => {
        clearTimeout(timer);
        isOver = true;
        this.isBusy = false;
        this.#reject = undefined;
      };
      this.isBusy = true;
      this.#reject = (error) => (end(), reject(error));
      this.client.query(text, parameters as unknown[]).then(
        (result) => (end(), resolve(result)),
        (error: unknown) => {
          if (saysUnavailable(error)) this.cut(error as Error);
          end();
          reject(error);
        },
      );
    });
  }

  /** Gives it up, and fails the statement that is running. */
  readonly cut = (error: Error): void => {
    this.fault ??= asOutage(error);
    this.#reject?.(this.fault);
  };

  release(): void {
    // One that is given up keeps its listener, as closing it may raise another error.
    if (!this.fault) this.client.off("error", this.cut);
    this.client.release(this.fault !== undefined);
    if (this.fault)
      (this.client as { connection?: { stream: { destroy(): void } } }).connection?.stream.destroy();
  }
}
