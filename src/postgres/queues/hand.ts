import type { Attempt, DeliveryFailure, Verdict } from "../../index.js";
import { DEAD_AFTER, SUSPECT_AFTER, crashLoop } from "../../wire/crashes.js";
import { UndecodableMessage } from "../../wire/errors.js";
import { Receipt } from "../transactions/transactional.js";
import type { Appetite } from "./appetite.js";
import { type Outcome, outcomeOf } from "./outcome.js";
import type { Job, Runner } from "./runners.js";

/** A row as `exchange` gives it. */
export interface ClaimedRow {
  readonly id: string | number;
  readonly queue: string;
  readonly subscription: string;
  readonly type: string;
  readonly key: string | null;
  readonly attempts: number;
  readonly crashes: number;
  readonly body: string;
}

/** What is to be written at the next exchange, and reported after it. */
export interface Results {
  readonly handled: number[];
  readonly outcomes: Outcome[];
  readonly failures: DeliveryFailure[];
}

/** What a hand tells its replica. */
export interface HandListener {
  /** There are results. */
  wake(): void;
  report(failure: DeliveryFailure): void;
  /** A delivery failed through no fault of its own, and will be run again. */
  putOff(outcome: Outcome, error: unknown): void;
}

const WITHDRAWN: Verdict = { is: "withdrawn" };

/** One claimed row, from its claim to its result. */
class Claim implements Job {
  readonly body: string;
  readonly attempts: number;
  message: object | undefined = undefined;
  attempt: Attempt | undefined = undefined;
  verdict: Verdict | undefined = undefined;
  /** The next row of its key, which was claimed with it. */
  follower: Claim | undefined = undefined;
  isReported = false;
  /** Set from its result until its handler has stopped. */
  isLingering = false;

  constructor(
    private readonly hand: Hand,
    readonly row: ClaimedRow,
    readonly receipt: Receipt,
    readonly runner: Runner,
    readonly appetite: Appetite,
    readonly claimedAt: number,
  ) {
    this.body = row.body;
    this.attempts = row.attempts;
  }

  /** A handler that has timed out keeps its key until it has stopped, but its failure is heard now. */
  decided(verdict: Verdict): void {
    this.verdict = verdict;
    if (this.row.key === null) this.hand.finish(this, verdict);
    else if (verdict.is === "dead") queueMicrotask(() => this.hand.reportEarly(this));
  }

  settled(): void {
    this.hand.finish(this, this.verdict!);
    if (this.isLingering) this.appetite.lingering--;
  }
}

/** The rows that this replica has claimed. It runs those of one key in turn, and gathers the results. */
export class Hand {
  results: Results = { handled: [], outcomes: [], failures: [] };
  /** How many claims have ended, ever. */
  finished = 0;
  bytes = 0;
  suspects = 0;
  readonly #claims = new Map<number, Claim>();
  /** Those that wait for nothing but `begin`. */
  readonly #heads: Claim[] = [];

  constructor(private readonly listener: HandListener) {}

  get size(): number {
    return this.#claims.size;
  }

  get ids(): number[] {
    return [...this.#claims.keys()];
  }

  get hasResults(): boolean {
    return this.results.handled.length + this.results.outcomes.length > 0;
  }

  /** Whether anything is running that the bus does not know of. */
  get hasOwnWork(): boolean {
    return [...this.#claims.values()].some(({ runner }) => runner.isOwn);
  }

  /** Takes rows that were claimed together, for `begin` to run. One with no place to run is handed back. */
  take(
    rows: readonly ClaimedRow[],
    owner: number,
    placeOf: (row: ClaimedRow) => readonly [Runner, Appetite] | undefined,
  ): void {
    const [lasts, now] = [new Map<string, Claim | undefined>(), performance.now()];
    for (const row of rows) {
      const id = Number(row.id);
      const lane = row.key === null ? undefined : `${row.queue}\0${row.key}`;
      const ahead = lane === undefined ? undefined : lasts.get(lane);
      const place = lane !== undefined && !ahead && lasts.has(lane) ? undefined : placeOf(row);
      const claim = place && new Claim(this, row, new Receipt(id, owner, row.key), place[0], place[1], now);
      if (lane !== undefined) lasts.set(lane, claim);
      if (!claim) {
        this.results.outcomes.push({ id, state: "ready" });
        continue;
      }
      this.#claims.set(id, claim);
      this.#count(claim, 1);
      if (ahead) ahead.follower = claim;
      else this.#heads.push(claim);
      claim.appetite.hasKeys = lane !== undefined;
    }
  }

  readonly begin = (): void => {
    for (const claim of this.#heads.splice(0)) this.#start(claim);
  };

  /** Hands back what has not begun: all of it, or what is older than `age` and has no slot coming. */
  handBack(age?: number): void {
    const now = performance.now();
    if (age === undefined) this.begin();
    for (const claim of [...this.#claims.values()].reverse()) {
      const { attempt, appetite, claimedAt } = claim;
      if (!attempt || (age !== undefined && now - claimedAt < age)) continue;
      this.#dropFollowers(claim);
      if (attempt.hasBegun || claim.verdict || (age !== undefined && !appetite.hasSurplus)) continue;
      this.finish(claim, WITHDRAWN);
      attempt.abort(new Error("It was handed back."));
    }
  }

  /** Gives up every claim, and aborts those that are running. */
  abort(reason: unknown): void {
    this.begin();
    for (const claim of [...this.#claims.values()].filter(({ attempt }) => attempt)) {
      this.#dropFollowers(claim);
      this.finish(claim, claim.verdict ?? WITHDRAWN);
      claim.attempt!.abort(reason);
    }
  }

  finish(claim: Claim, verdict: Verdict): void {
    const { receipt, runner, appetite, follower } = claim;
    if (this.#claims.get(receipt.id) !== claim) return;
    const outcome = outcomeOf(verdict, claim, runner);
    this.#claims.delete(receipt.id);
    this.#count(claim, -1);
    this.finished++;
    claim.isLingering = claim.attempt?.hasBegun ?? false;
    if (claim.isLingering) appetite.lingering++;
    appetite.finished(verdict.is !== "withdrawn");
    if (outcome) this.results.outcomes.push(outcome);
    else this.results.handled.push(receipt.id);
    if ("error" in verdict) {
      if (outcome && outcome.error === undefined) this.listener.putOff(outcome, verdict.error);
      else if (outcome?.state !== "delayed" && !claim.isReported)
        this.results.failures.push(failureOf(claim, verdict.error));
    }
    // The next of its key may not overtake a row that is still there, and a dead letter is there until it is written.
    if (outcome) this.#dropFollowers(claim);
    else if (follower) this.#start(follower);
    this.listener.wake();
  }

  reportEarly(claim: Claim): void {
    const verdict = claim.verdict!;
    if (this.#claims.get(claim.receipt.id) !== claim || !("error" in verdict)) return;
    claim.isReported = true;
    this.listener.report(failureOf(claim, verdict.error));
  }

  #start(claim: Claim): void {
    claim.appetite.lanes++;
    try {
      if (claim.row.crashes >= DEAD_AFTER) throw crashLoop();
      claim.attempt = claim.runner.run(claim);
    } catch (error) {
      this.finish(claim, { is: "dead", error });
    }
  }

  #dropFollowers(claim: Claim): void {
    for (let next = claim.follower; next; next = next.follower) {
      this.#claims.delete(next.receipt.id);
      this.#count(next, -1);
      this.results.outcomes.push({ id: next.receipt.id, state: "ready" });
    }
    if (claim.follower) this.listener.wake();
    claim.follower = undefined;
  }

  #count({ appetite, row }: Claim, change: number): void {
    appetite.rows += change;
    this.bytes += change * row.body.length;
    if (row.crashes >= SUSPECT_AFTER) this.suspects += change;
  }
}

function failureOf(claim: Claim, error: unknown): DeliveryFailure {
  return {
    message: claim.message ?? claim.runner.read(claim.body) ?? new UndecodableMessage(claim.row.type),
    handler: claim.runner.label,
    error,
  };
}
