import { setImmediate as nextTurn } from "node:timers/promises";
import { ignore } from "../../common/in-turn.js";
import type { DeliveryFailure, Inbox } from "../../index.js";
import type { Troubles } from "../../wire/troubles.js";
import { failed, leaseLost } from "../errors.js";
import type { Store } from "../store.js";
import { Transaction } from "../transactions/transaction.js";
import { type ClaimedRow, Hand, type HandListener } from "./hand.js";
import { Lease, type LeaseListener } from "./lease.js";
import type { Outcome } from "./outcome.js";
import { type Summary, Wants } from "./wants.js";

/** The longest wait between exchanges, in milliseconds. Notices only shorten it. */
const POLL = 500;
/** For so long, an exchange waits for handlers that keep finishing, so that their results go in one batch. */
const GATHER = 25;
/** Reading each queue from its start passes over deleted rows, and may take one part in so many of the time. */
const THOROUGH_SHARE = 20;

/** One replica's loop: it exchanges results for new claims with the database, one call at a time. */
export class Worker implements HandListener, LeaseListener {
  readonly hand = new Hand(this);
  readonly wants: Wants;
  /** Whether it takes in work. */
  isClaiming = false;
  readonly #lease: Lease;
  #running: Promise<void> | undefined;
  #isEnding = false;
  #isDue = false;
  #resume: () => void = ignore;
  #pause = 0;
  #thoroughAt = 0;
  /** Set when the database may have rows for this replica that it does not hold, or rows of dead replicas. */
  #needsTidying = true;
  #waiters: ((hasWorked: boolean) => void)[] = [];

  constructor(
    private readonly store: Store,
    private readonly inbox: Inbox,
    private readonly troubles: Troubles,
    isPaused: (queue: string) => boolean,
  ) {
    this.#lease = new Lease(store, this);
    this.wants = new Wants(this.hand, store.settings.lease, isPaused);
    store.onNews.add(() => this.wake());
  }

  async start(): Promise<void> {
    this.#isEnding = false;
    if (!this.#running) await this.#lease.take();
    this.isClaiming = this.#needsTidying = true;
    this.#listen();
    this.#running ??= Transaction.outside(() => this.#run());
    this.wake();
  }

  /** Claims no more, and hands back what has not begun. What is running goes on. */
  async stop(): Promise<void> {
    this.isClaiming = false;
    this.hand.handBack();
    // Its own work may still publish, so it must end while the bus is open.
    while (this.hand.hasOwnWork && !this.inbox.closed) await this.afterExchange(false);
  }

  /** After the bus has drained: writes the last results, and hands back what is still unfinished. */
  async close(): Promise<void> {
    if (!this.#running) return;
    this.isClaiming = false;
    this.#isEnding = true;
    this.#resume();
    await this.#running;
    this.hand.abort(leaseLost());
    this.#needsTidying = true;
    await this.#lease.giveUp(this.#pause === 0 && (await this.#exchange()) !== undefined);
    for (const failure of this.hand.results.failures.splice(0)) this.inbox.report(failure);
    for (const waiter of this.#waiters.splice(0)) waiter(false);
    this.#running = undefined;
  }

  /** Resolves after the next exchange, to whether it worked. With `isUrgent` that is a thorough one, and is made now. */
  afterExchange(isUrgent: boolean): Promise<boolean> {
    if (isUrgent) this.#thoroughAt = 0;
    if (isUrgent) this.wake();
    return this.#running ? new Promise((resolve) => this.#waiters.push(resolve)) : Promise.resolve(false);
  }

  wake(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    if (this.#pause === 0) this.#resume();
  }

  report(failure: DeliveryFailure): void {
    this.inbox.report(failure);
  }

  putOff({ state }: Outcome, error: unknown): void {
    if (state === "postponed") this.troubles.report("versions", error);
    else this.failed(error);
  }

  renewed(hasCondemned: boolean): void {
    if (this.#pause === 0 && performance.now() - this.#failedAt > this.store.settings.lease / 2 + POLL)
      this.troubles.passed("outage");
    this.#needsTidying = true;
    this.#listen();
    if (hasCondemned || this.wants.isHungry) this.wake();
  }

  #failedAt = 0;

  failed(error: unknown): void {
    this.#failedAt = performance.now();
    this.troubles.report(
      "outage",
      failed("POSTGRES_OUTAGE", "Stored deliveries are held up, and will resume by themselves", error),
      "",
    );
  }

  lost(): void {
    if (this.hand.size > 0) this.failed(leaseLost());
    this.hand.abort(leaseLost());
  }

  #listen(): void {
    const { store } = this;
    if (this.isClaiming)
      store.database?.listen(store.channel, (sender) => sender === String(store.replica) || this.wake());
  }

  async #run(): Promise<void> {
    const { hand } = this;
    for (let [wait, isStreaming] = [0, false]; ;) {
      if (!this.#isEnding && (this.#pause > 0 || !this.#isDue)) await this.#sleep(this.#pause || wait);
      if (!isStreaming) await this.#gather();
      if (this.#isEnding) return;
      this.#isDue = false;
      const waiters = this.#waiters.splice(0);
      const next = await this.#exchange();
      this.#pause =
        next === undefined ? Math.min(this.#pause * 2 || 100, 2000, this.store.settings.lease / 2) : 0;
      for (const waiter of waiters) waiter(next !== undefined);
      isStreaming = next !== undefined && this.wants.isStreaming;
      if (isStreaming) setImmediate(hand.begin);
      else hand.begin();
      this.#isDue ||=
        isStreaming || hand.hasResults || (this.isClaiming && this.#lease.isHeld && this.wants.isHungry);
      wait = next ?? 0;
    }
  }

  async #gather(): Promise<void> {
    const until = performance.now() + GATHER;
    for (let seen = -1; seen !== this.hand.finished && performance.now() < until; await nextTurn())
      seen = this.hand.finished;
  }

  #sleep(time: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, time);
      this.#resume = () => (clearTimeout(timer), resolve());
    });
  }

  #handedBackAt = 0;

  /** Gives the milliseconds until the next one is needed; `undefined` if it failed. */
  async #exchange(): Promise<number | undefined> {
    const { store, hand, wants } = this;
    const { replica } = store;
    const began = performance.now();
    if (began - this.#handedBackAt > POLL) hand.handBack(((this.#handedBackAt = began), POLL));
    const isThorough = began >= this.#thoroughAt;
    const { results } = hand;
    const held = this.#needsTidying ? `{${hand.ids.join()}}` : null;
    const [isHeld, thoroughAt] = [this.#lease.isHeld, this.#thoroughAt];
    hand.results = { handled: [], outcomes: [], failures: [] };
    this.#needsTidying = false;
    if (isThorough) this.#thoroughAt = Infinity;
    let rows: ClaimedRow[];
    try {
      rows = await store.control(
        `select * from ${store.schema}.exchange($1, $2::text::bigint[], $3::text::json, $4::text::bigint[], $5::text::json)`,
        [
          replica,
          `{${results.handled.join()}}`,
          results.outcomes.length > 0 ? JSON.stringify(results.outcomes) : null,
          held,
          this.isClaiming && isHeld ? wants.next(isThorough) : null,
        ],
      );
    } catch (error) {
      const later = hand.results;
      hand.results = {
        handled: results.handled.concat(later.handled),
        outcomes: results.outcomes.concat(later.outcomes),
        failures: later.failures,
      };
      // It may have claimed rows all the same.
      [this.#needsTidying, this.#thoroughAt] = [true, thoroughAt];
      this.failed(error);
      return undefined;
    } finally {
      for (const failure of results.failures) this.inbox.report(failure);
    }
    const now = performance.now();
    const summary = JSON.parse(rows.pop()!.body) as Summary;
    if (this.#thoroughAt === Infinity)
      this.#thoroughAt = now + Math.min((now - began) * THOROUGH_SHARE, 4 * POLL);
    if (!summary.alive && isHeld) this.#lease.condemned(replica);
    wants.note(summary);
    if (replica === store.replica)
      hand.take(rows, replica, this.isClaiming ? wants.placeOf : () => undefined);
    // What is due and is still there is locked by a transaction, or is more than one exchange moves.
    const due = this.isClaiming && summary.due !== null ? Math.max(Math.ceil(summary.due), 2) : POLL;
    return Math.min(POLL, due, isThorough ? POLL : Math.max(this.#thoroughAt - now, 0) + 1);
  }
}
