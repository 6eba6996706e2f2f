import { overdueTurn } from "../../common/event-loop.js";
import { DONE, ignore } from "../../common/in-turn.js";
import { LONGEST_TIMEOUT } from "../../common/timers.js";
import type { QueueOptions } from "../subscriptions/queue-options.js";
import { RateLimit } from "./rate-limit.js";

/** One delivery's place in a queue. Only the queue changes its fields. */
export interface Ticket {
  readonly key: unknown;
  /** It is `waiting` for its key or for its next attempt, and `ready` when it needs only a slot. */
  place: "outside" | "waiting" | "ready" | "running" | "gone";
  nextReady: Ticket | undefined;
  /** The next delivery with the same key. */
  follower: Ticket | undefined;
  /** Its turn has come. */
  start(): void;
}

/** How a delivery's time in a queue can go, apart from waiting and running. */
export type Tally = "handled" | "retried" | "deadLettered" | "rejected";

/** Decides when each delivery may start, and keeps the counts. */
export class Queue {
  readonly concurrency: number;
  readonly capacity: number;
  readonly overflow: "reject" | "wait";
  paused = false;
  /** For each publisher that is waiting for room, the function that lets it in. */
  readonly blocked = new Set<() => void>();
  readonly #counts = {
    depth: 0,
    running: 0,
    accepted: 0,
    handled: 0,
    retried: 0,
    deadLettered: 0,
    rejected: 0,
  };
  readonly #rate: RateLimit | undefined;
  /** The newest delivery of each key that has one. */
  readonly #lanes = new Map<unknown, Ticket>();
  #firstReady: Ticket | undefined;
  #lastReady: Ticket | undefined;
  #ready = 0;
  #activity: "resting" | "due" | "yielding" = "resting";
  /** How many may start although the event loop's turn is overdue. */
  #urgent = 0;
  #keepAlive: ReturnType<typeof setInterval> | undefined;

  constructor(
    readonly name: string,
    { concurrency = 1, capacity = 10_000, overflow = "reject", rate }: QueueOptions,
  ) {
    this.concurrency = concurrency;
    this.capacity = capacity;
    this.overflow = overflow;
    this.#rate = rate && new RateLimit(rate.count, rate.per);
  }

  /** A delivery that is about to start counts as running. */
  get counts(): Record<Tally | "depth" | "running" | "accepted", number> {
    const [counts, starting] = [this.#counts, this.#startable()];
    return { ...counts, depth: counts.depth - starting, running: counts.running + starting };
  }

  get hasRoom(): boolean {
    const { depth } = this.#counts;
    return depth < this.capacity || depth - this.#startable() < this.capacity;
  }

  tally(what: Tally): void {
    this.#counts[what]++;
  }

  accept(ticket: Ticket, fromOutside: boolean): void {
    const { key } = ticket;
    const ahead = key === undefined ? undefined : this.#lanes.get(key);
    this.#counts.accepted++;
    this.#counts.depth++;
    ticket.place = "waiting";
    if (key !== undefined) this.#lanes.set(key, ticket);
    if (ahead) ahead.follower = ticket;
    else this.makeReady(ticket);
    // A publisher that never lets the event loop turn must not be refused because the queue is waiting for that.
    if (
      this.#activity === "yielding" &&
      fromOutside &&
      this.overflow === "reject" &&
      this.#counts.depth * 2 >= this.capacity
    ) {
      this.#urgent += 2;
      this.#activity = "resting";
      this.#wake();
    }
  }

  /** Puts a delivery that holds its key in line for a slot. */
  makeReady(ticket: Ticket): void {
    if (this.#lastReady) this.#lastReady.nextReady = ticket;
    else this.#firstReady = ticket;
    this.#lastReady = ticket;
    if (ticket.place === "waiting") {
      ticket.place = "ready";
      this.#ready++;
    }
    this.#wake();
  }

  /** Frees the slot of a delivery that will have another attempt. It keeps its key. */
  stepAside(ticket: Ticket): void {
    ticket.place = "waiting";
    this.#counts.running--;
    this.#counts.depth++;
    this.#wake();
  }

  /** Takes a delivery out for good. One that is still in a line makes way when its turn comes. */
  remove(ticket: Ticket, isInLine: boolean): void {
    const { place } = ticket;
    if (place === "gone" || place === "outside") return;
    ticket.place = "gone";
    this.#counts[place === "running" ? "running" : "depth"]--;
    if (place === "ready") this.#ready--;
    if (!isInLine) this.#passKeyOn(ticket);
    this.#wake();
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    this.#wake();
  }

  #startable(): number {
    if (this.paused) return 0;
    return Math.min(
      this.#ready,
      this.concurrency - this.#counts.running,
      this.#rate?.allowance() ?? Infinity,
    );
  }

  #passKeyOn(ticket: Ticket): void {
    const { follower, key } = ticket;
    ticket.follower = undefined;
    if (follower) this.makeReady(follower);
    else if (key !== undefined) this.#lanes.delete(key);
  }

  // Deliveries start from a promise job, so that none runs inside its publisher and nothing recurses.
  #wake(): void {
    if (this.#activity === "due") return;
    if (this.#activity === "yielding") return this.#setTimers();
    this.#activity = "due";
    void DONE.then(this.#serve);
  }

  readonly #serve = (): void => {
    this.#activity = "due";
    for (;;) {
      if (this.blocked.size > 0) this.#admitBlocked();
      const ticket = this.#firstReady;
      if (ticket === undefined) break;
      if (ticket.place === "gone") {
        this.#passKeyOn(this.#takeFirst());
        continue;
      }
      if (this.#startable() <= 0) break;
      const turn = this.#urgent > 0 ? void this.#urgent-- : overdueTurn();
      if (turn) return this.#yieldTo(turn);
      this.#start(this.#takeFirst());
    }
    this.#activity = "resting";
    this.#setTimers();
  };

  #yieldTo(turn: Promise<void>): void {
    this.#activity = "yielding";
    if (this.#awaitedTurn !== turn) void (this.#awaitedTurn = turn).then(this.#serve);
  }

  #awaitedTurn: Promise<void> | undefined;

  #takeFirst(): Ticket {
    const ticket = this.#firstReady!;
    this.#firstReady = ticket.nextReady;
    if (!this.#firstReady) this.#lastReady = undefined;
    ticket.nextReady = undefined;
    return ticket;
  }

  #start(ticket: Ticket): void {
    ticket.place = "running";
    this.#ready--;
    this.#counts.depth--;
    this.#counts.running++;
    this.#rate?.noteStart();
    ticket.start();
  }

  #admitBlocked(): void {
    for (const letIn of this.blocked) {
      if (!this.hasRoom) return;
      this.blocked.delete(letIn);
      letIn();
    }
  }

  #setTimers(): void {
    const isWaiting = this.#ready > 0;
    const rate = this.#rate;
    if (isWaiting && !this.paused && rate && rate.allowance() <= 0) rate.whenAllowed(() => this.#wake());
    else if (isWaiting && this.#activity === "resting" && this.#startable() > 0) this.#wake();
    else rate?.stopWaiting();
    // Paused work has no timer or socket of its own, and the process must not exit over it.
    if (isWaiting && this.paused) {
      this.#keepAlive ??= setInterval(ignore, LONGEST_TIMEOUT);
    } else if (this.#keepAlive !== undefined) {
      clearInterval(this.#keepAlive);
      this.#keepAlive = undefined;
    }
  }
}
