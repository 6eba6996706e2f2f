import { demand } from "../../common/arguments.js";
import { nextTurn } from "../../common/event-loop.js";
import { DONE, ignore, promised } from "../../common/in-turn.js";
import { startTimer } from "../../common/timers.js";
import { isEcho } from "../messages/errors.js";
import type { Sink, Thrown } from "../work/parts.js";
import { ABANDONED } from "../work/states.js";
import { abortBelow, inherited } from "../work/tree.js";
import type { Run, Work } from "../work/work.js";
import type { Answer } from "./middleware.js";

/** How many milliseconds leaving a stream waits for the `finally` of a handler that was paused at a `yield`. */
const CLEAN_UP_PATIENCE = 100;
const FINISHED: IteratorResult<unknown> = { done: true, value: undefined };

/** Sends the items that `run` gives to the reader. A handler must give some; a middleware may. */
export function streaming(run: Run, isHandler: boolean): Run {
  return async (work) => {
    const items: unknown = await run(work);
    const isIterable =
      Symbol.asyncIterator in Object(items) ||
      (typeof items === "object" && Symbol.iterator in Object(items));
    if (!isIterable)
      return demand(!isHandler, `What ${work.recipient!.label} returns`, "an async iterable", items);
    // A generator's code runs as it is read, so the reading must be under the delivery's mark too.
    const mark = work.extras?.mark;
    await (mark ? mark.call(() => pump(work, items), undefined) : pump(work, items));
  };
}

async function pump(work: Work, items: unknown): Promise<void> {
  const sink = inherited(work, "sink")!;
  const isOver = (): boolean => {
    if (work.aborted && !sink.left) throw work.reason;
    return sink.left;
  };
  let wake = ignore;
  work.onAbort(() => wake());
  if (isOver()) return;
  for await (const item of items as AsyncIterable<unknown>) {
    if (isOver()) return;
    await new Promise<void>((resolve) => void sink.put(item).then((wake = resolve)));
    if (isOver()) return;
  }
}

/** Lets a middleware read the items of its round with `for await (... of next())`, which keeps them from the reader. */
export const readableRound: Answer = (outcome, round) =>
  Object.assign(outcome, {
    [Symbol.asyncIterator]: () => new StreamReader((reader) => (reader.readFrom(round), outcome)),
  });

/** Passes items from a handler to their reader one at a time, and only when the reader asks. */
export class StreamReader implements AsyncIterableIterator<unknown> {
  #work: Work | undefined;
  #isStarted = false;
  /** Set once the stream is over; it holds a failure until the reader has been told. */
  #outcome: { failure?: Thrown | undefined } | undefined;
  readonly #reads: ((result: IteratorResult<unknown> | Promise<never>) => void)[] = [];
  /** Items that nobody has asked for yet, and what wakes their senders. */
  readonly #offers: { readonly item: unknown; readonly resume: () => void }[] = [];
  /** The senders whose item was taken, and who wait for the next read. */
  readonly #paused: (() => void)[] = [];
  readonly #sink = {
    left: false as boolean,
    put: (item: unknown): Promise<void> =>
      new Promise((resume) => (this.#offers.push({ item, resume }), this.#match())),
  } satisfies Sink;

  /** `start` sends the request, on the first read, and must call `readFrom` with its node. */
  constructor(private readonly start: (reader: StreamReader) => unknown) {}

  readFrom(work: Work): void {
    (this.#work = work).more.sink = this.#sink;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve) => {
      this.#reads.push(resolve);
      const finish = (failure?: Thrown): void => ((this.#outcome ??= { failure }), this.#match());
      const isFirst = !this.#isStarted && !this.#outcome;
      this.#isStarted = true;
      if (isFirst)
        promised(() => this.start(this)).then(
          () => finish(),
          (error: unknown) => finish({ error }),
        );
      this.#match();
    });
  }

  async return(value?: unknown): Promise<IteratorResult<unknown>> {
    const work = this.#work;
    const { failure } = this.#outcome ?? {};
    const [isRunning, isPaused] = [!this.#outcome, this.#reads.length === 0];
    this.#sink.left = true;
    this.#outcome = {};
    this.#match();
    if (failure) work?.report(failure.error);
    if (work && isRunning) await leave(work, isPaused);
    return { done: true, value };
  }

  async throw(error: unknown): Promise<never> {
    await this.return();
    throw error;
  }

  #match(): void {
    const outcome = this.#outcome;
    if (outcome) for (const { resume } of this.#offers.splice(0)) resume();
    while (this.#reads.length > 0 && this.#offers.length > 0) {
      const { item, resume } = this.#offers.shift()!;
      this.#reads.shift()!({ done: false, value: item });
      this.#paused.push(resume);
    }
    if (outcome ?? this.#reads.length > 0) for (const resume of this.#paused.splice(0)) resume();
    for (const read of outcome ? this.#reads.splice(0) : []) {
      read(outcome!.failure ? Promise.reject(outcome!.failure.error) : FINISHED);
      outcome!.failure = undefined;
    }
  }
}

/** Aborts a stream's handler and gives it a moment to be released. If that fails in time, the reader hears of it. */
function leave(work: Work, isPaused: boolean): Promise<void> {
  abortBelow([work], new DOMException("The reader left the stream.", "AbortError"));
  return new Promise((resolve, reject) => {
    const giveUp = (): void => (work.abandon(), resolve());
    const stopTimer = isPaused ? startTimer(CLEAN_UP_PATIENCE, giveUp) : undefined;
    const isAbandoned = (): boolean => (work.state & ABANDONED) !== 0;
    if (!isPaused) void nextTurn().then(giveUp);
    void (work.outcome ?? DONE)
      .catch((error: unknown) => isAbandoned() || isEcho(error, work.reason) || reject(error))
      .then(() => (stopTimer?.(), resolve()));
  });
}
