import { remembered } from "../../common/lists.js";
import { DEAD_AFTER } from "../../wire/crashes.js";
import { Appetite } from "./appetite.js";
import type { ClaimedRow, Hand } from "./hand.js";
import type { Runner } from "./runners.js";

/** What `exchange` says besides its rows. */
export interface Summary {
  readonly alive: boolean;
  readonly cursors: readonly number[];
  readonly more: readonly boolean[];
  /** Whether a row is waiting that one more crash would make a dead letter. */
  readonly lastChance: boolean | null;
  /** The milliseconds until a delay or a timer is next due. */
  readonly due: number | null;
}

/** Past so many bytes in hand, it claims only for free slots. */
const MOST_BYTES = 16 * 1024 * 1024;

/** Suspects are rare, and are looked for only once in so many milliseconds until one is found. */
const SUSPECTS_EVERY = 200;

/** Works out what to ask for in each exchange. */
export class Wants {
  readonly #appetites = new Map<string, Appetite>();
  #places = new Map<string, Map<string, readonly [Runner, Appetite]>>();
  #runners: readonly Runner[] = [];
  #asked: Appetite[] = [];
  /** Until when other work is held back, so that a row on its last chance runs alone and only its own crash counts. */
  #quietUntil = 0;
  #hasLastChance = false;
  #hasSuspects = false;
  #suspectsDueAt = 0;

  constructor(
    private readonly hand: Hand,
    private readonly patience: number,
    private readonly isPaused: (queue: string) => boolean,
  ) {}

  set runners(runners: readonly Runner[]) {
    this.#runners = runners;
    this.#places = new Map();
    for (const appetite of this.#appetites.values()) appetite.runners = [];
    for (const runner of runners) {
      const appetite = remembered(this.#appetites, runner.queue, () => new Appetite());
      appetite.runners.push(runner);
      remembered(this.#places, runner.subscription, () => new Map()).set(runner.type, [runner, appetite]);
    }
  }

  get runners(): readonly Runner[] {
    return this.#runners;
  }

  /** Whether another exchange would be likely to bring rows. */
  get isHungry(): boolean {
    if (performance.now() < this.#quietUntil) return this.#hasLastChance && this.hand.size === 0;
    return [...this.#appetites.values()].some((it) => it.mayHaveMore && it.lanes < it.concurrency);
  }

  /** Whether the next exchange should be on its way before the rows of the last one run. */
  get isStreaming(): boolean {
    return this.#asked.some((it) => it.mayHaveMore && it.isAhead && !it.hasKeys && it.lanes < it.rows);
  }

  readonly placeOf = ({ subscription, type }: ClaimedRow): readonly [Runner, Appetite] | undefined =>
    this.#places.get(subscription)?.get(type);

  /** The last argument of `exchange`. Unless it `isThorough`, each queue is read from its cursor on. */
  next(isThorough: boolean): string {
    const { hand } = this;
    const bytes = MOST_BYTES - hand.bytes;
    const want = (runners: readonly Runner[], most: number, rest: object): object => ({
      subscriptions: runners.map(({ subscription }) => subscription),
      types: runners.map(({ type }) => type),
      most,
      bytes: Math.max(bytes, 1),
      ...rest,
    });
    for (const [queue, appetite] of this.#appetites) appetite.isPaused = this.isPaused(queue);
    if (!this.#hasLastChance && hand.suspects === 0) this.#quietUntil = 0;
    const isQuiet = performance.now() < this.#quietUntil;
    const wants: object[] = [];
    this.#asked = [];
    for (const appetite of this.#appetites.values()) {
      const room = isQuiet ? 0 : appetite.room(bytes > 0);
      if (isThorough) appetite.cursor = 0;
      if (appetite.runners.length === 0) continue;
      this.#asked.push(appetite);
      wants.push(want(appetite.runners, room, { after: appetite.cursor, suspects: false, shunned: -1 }));
    }
    if (
      hand.suspects === 0 &&
      (performance.now() > this.#suspectsDueAt || this.#hasSuspects || this.#hasLastChance)
    ) {
      this.#suspectsDueAt = performance.now() + SUSPECTS_EVERY;
      const runners = this.#runners.filter(({ queue }) => !this.#appetites.get(queue)!.isPaused);
      const isAlone = this.#hasLastChance && (hand.size === 0 || !isQuiet);
      wants.push(want(runners, 1, { after: 0, suspects: true, shunned: isAlone ? -1 : DEAD_AFTER - 1 }));
      if (isAlone) [this.#hasLastChance, this.#quietUntil] = [false, performance.now() + this.patience];
    }
    return JSON.stringify(wants);
  }

  note({ cursors, more, lastChance }: Summary): void {
    this.#asked.forEach((appetite, index) => {
      appetite.cursor = cursors[index] ?? 0;
      appetite.mayHaveMore = more[index] ?? false;
    });
    this.#hasSuspects = more[this.#asked.length] ?? this.#hasSuspects;
    if (lastChance && !this.#hasLastChance)
      [this.#hasLastChance, this.#quietUntil] = [true, performance.now() + this.patience];
  }
}
