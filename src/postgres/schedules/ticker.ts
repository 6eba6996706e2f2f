import { ignore } from "../../common/in-turn.js";
import type { Inbox } from "../../index.js";
import { SCHEDULE, epochOf, lengthOf } from "../schema/text.js";
import type { Store } from "../store.js";
import { Transaction } from "../transactions/transaction.js";
import { cronOf } from "./cron.js";
import type { Recurrence } from "./recurring.js";
import { timerOf } from "./timers.js";

/** The longest wait between looks, in milliseconds: another replica may change a pattern. */
const LOOK_AGAIN = 2000;
/** A tick that came so long before this replica started was missed, and was not about to be fired by another. */
const BEFORE_START = 1000;

interface Row {
  readonly name: string;
  readonly pattern: string;
  readonly zone: string;
  readonly due: number | null;
  readonly now: number;
}

/** Stands for the message in a failure, when a recurring event could not be made. */
class Tick {
  constructor(
    readonly recurring: string,
    readonly due: Date,
  ) {}
}

/** Fires the recurring events of this process. A tick is stored and the next time is set by one statement. */
export class Ticker {
  /** The database's time when each was first seen by this replica. */
  readonly #startedAt = new Map<Recurrence, number>();
  #timer: NodeJS.Timeout | undefined;
  #looking: Promise<void> = Promise.resolve();
  #isRunning = false;

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly registered: () => readonly Recurrence[],
    private readonly onOutage: (error: unknown) => void,
  ) {}

  async start(): Promise<void> {
    this.#isRunning = true;
    this.#lookAfter(await this.#look());
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    clearTimeout(this.#timer);
    await this.#looking;
    this.#startedAt.clear();
  }

  #lookAfter(time: number): void {
    const look = (): void => {
      const looking = this.#look().catch((error: unknown) => (this.onOutage(error), LOOK_AGAIN / 4));
      this.#looking = looking.then((next) => this.#lookAfter(next)).catch(ignore);
    };
    clearTimeout(this.#timer);
    if (this.#isRunning) this.#timer = Transaction.outside(() => setTimeout(look, time));
  }

  /** Gives the milliseconds until the next look. */
  async #look(): Promise<number> {
    const { schema, control } = this.store;
    const own = new Map(this.registered().map((it) => [it.name, it]));
    if (own.size === 0) return LOOK_AGAIN;
    for (const recurrence of own.values())
      if (!this.#startedAt.has(recurrence)) await this.#declare(recurrence);
    const rows = await control<Row>(
      `select name, pattern, time_zone as zone, ${epochOf("next_at")} as due, ${epochOf("clock_timestamp()")} as now
      from ${schema}.recurring where name in (select json_array_elements_text($1::text::json))`,
      [JSON.stringify([...own.keys()])],
    );
    let wait = LOOK_AGAIN;
    for (const row of rows) {
      if (row.due !== null && row.due <= row.now) await this.#fire(own.get(row.name)!, row, row.due);
      wait = Math.min(wait, Math.max(0, Math.ceil((row.due ?? Infinity) - row.now)));
      own.delete(row.name);
    }
    // Someone has deleted their rows.
    for (const recurrence of own.values()) this.#startedAt.delete(recurrence);
    return wait;
  }

  async #declare(recurrence: Recurrence): Promise<void> {
    const { schema, control } = this.store;
    const { name, pattern, timeZone } = recurrence;
    const [row] = await control<{ now: number }>(`select ${epochOf("clock_timestamp()")} as now`);
    await control(
      `insert into ${schema}.recurring as r values ($1, $2, $3, timestamptz 'epoch' + ${lengthOf("$4")})
      on conflict (name) do update set pattern = excluded.pattern, time_zone = excluded.time_zone, next_at = excluded.next_at
      where (r.pattern, r.time_zone) <> (excluded.pattern, excluded.time_zone)`,
      [name, pattern, timeZone, textOf(cronOf(pattern, timeZone).nextRun(new Date(row!.now)))],
    );
    this.#startedAt.set(recurrence, row!.now);
  }

  /** It goes by the stored pattern, so that during a deploy the old replicas follow the new one. */
  async #fire(recurrence: Recurrence, { name, pattern, zone, now }: Row, due: number): Promise<void> {
    const { store } = this;
    const cron = cronOf(pattern, zone);
    const isMissed =
      due < this.#startedAt.get(recurrence)! - BEFORE_START ||
      now - due > Math.max(store.settings.lease, 5000);
    const next = cron.nextRun(new Date(isMissed ? now : due));
    const latest = isMissed ? cron.previousRuns(1, next ?? new Date(now))[0]?.getTime() : undefined;
    const tick = new Date(latest !== undefined && latest > due && latest <= now ? latest : due);
    let [stored, failure]: [{ type: string; body: string }?, { error: unknown }?] = [];
    try {
      if (!isMissed || recurrence.missed === "once")
        stored = timerOf(store, `recurring("${name}")`, recurrence.make(tick), { after: 0 });
    } catch (error) {
      failure = { error };
    }
    const advanced = await store.control(
      `with advanced as (
        update ${store.schema}.recurring set next_at = timestamptz 'epoch' + ${lengthOf("$5")}
        where name = $1 and pattern = $2 and time_zone = $3 and abs(${epochOf("next_at")} - $4::text::float8) < 1 returning name
      ), stored as (
        insert into ${store.schema}.deliveries (queue, subscription, type, key, body)
        select '${SCHEDULE}', '${SCHEDULE}', $6::text, $6::text, $7::text from advanced where $6::text is not null
      ) select name from advanced`,
      [name, pattern, zone, String(due), textOf(next), stored?.type ?? null, stored?.body ?? null],
    );
    if (advanced.length === 0) return;
    if (failure)
      this.inbox.report({
        message: new Tick(name, tick),
        handler: `recurring(${name})`,
        error: failure.error,
      });
    store.announce();
  }
}

function textOf(time: Date | null): string | null {
  return time && String(time.getTime());
}
