import { type AsyncContext, captureContext } from "../../common/async-context.js";
import { demand } from "../../common/arguments.js";
import { CallMark, marksAbove } from "../../common/call-chain.js";
import { type Progress, isThenable } from "../../common/in-turn.js";
import { CapacityError } from "../messages/errors.js";
import type { Envelope } from "../work/envelope.js";
import { sleep } from "../work/limits.js";
import type { Driver, Thrown } from "../work/parts.js";
import { ABANDONED } from "../work/states.js";
import type { Run, Work } from "../work/work.js";
import { runAttempts } from "./attempts.js";
import type { Step } from "./handler.js";
import type { Queue, Tally, Ticket } from "./queue.js";
import type { Outbox } from "./storing.js";

/** Where a subscription's deliveries are queued, and what becomes of them. */
export interface Lane {
  readonly root: Work;
  readonly queue: Queue;
  readonly step: Step;
  readonly outbox?: Outbox | undefined;
  /** Makes the attempts, in place of the queue's own way, which waits between them holding the key. */
  attempts?(work: Work): unknown;
  /** Takes the outcome of a delivery that was not aborted, and says how it counts. */
  ended(envelope: Envelope, failure: Thrown | undefined, attempts: number): Tally | undefined;
  /** Its handler has stopped and been released. */
  settled?(): void;
}

const holdsSlot = /* @__PURE__ */ new CallMark();

/** Marks the handler of a queue that makes publishers wait, so that it is never made to wait itself. */
export function holdingSlot(run: Run): Run {
  return (work) => holdsSlot.call(run, work);
}

/** Offers a delivery to its queue. Returns a promise only if the publisher must wait for room. */
export function enqueue(publisher: Work, lane: Lane): Progress {
  const { queue } = lane;
  const { envelope } = publisher;
  const { call, overCapacity } = envelope.settings;
  const delivery = new QueuedDelivery(envelope, lane);
  if ((queue.hasRoom && queue.blocked.size === 0) || overCapacity) return delivery.accept();
  if (queue.overflow === "reject") {
    queue.tally("rejected");
    throw new CapacityError(
      "QUEUE_FULL",
      `The queue "${queue.name}" is full, with ${queue.capacity} waiting. Raise its capacity, or set overflow to "wait".`,
    );
  }
  // Handlers that waited for room in each other's queues would never make any.
  if (envelope.identity.depth > 0 || (call !== "post" && marksAbove().includes(holdsSlot.name)))
    return delivery.accept();
  return new Promise((resolve, reject) => {
    const letIn = (): void => (delivery.accept(), resolve());
    queue.blocked.add(letIn);
    publisher.onAbort((reason) => queue.blocked.delete(letIn) && reject(reason));
  });
}

/** One delivery on a queue, from its acceptance to its one ending. It keeps neither the publisher's scope nor its signal. */
export class QueuedDelivery implements Ticket, Driver {
  readonly key: unknown;
  place: Ticket["place"] = "outside";
  nextReady: Ticket | undefined = undefined;
  follower: Ticket | undefined = undefined;
  readonly work: Work;
  /** The number of the attempt that is running, or 0 before the first. */
  private attempt = 0;
  /** Lets the next attempt begin. */
  private resume: (() => void) | undefined = undefined;
  private readonly context: AsyncContext;

  constructor(
    envelope: Envelope,
    private readonly lane: Lane,
  ) {
    const { handler } = lane.step;
    this.context = lane.outbox ? lane.outbox.outside(captureContext) : captureContext();
    this.key = handler.rule.queue?.key?.(envelope.message);
    if (isThenable(this.key)) demand(false, `The key of ${handler.label}`, "known at once", this.key);
    this.work = lane.root.child(envelope, handler, undefined, ABANDONED);
    this.work.driver = this;
  }

  accept(): undefined {
    this.work.attach();
    this.lane.queue.accept(this, !this.work.envelope.knownIdentity?.depth);
    return undefined;
  }

  start(): void {
    if (this.resume) this.resume();
    else this.context.runInAsyncScope(() => this.begin(), undefined);
  }

  aborted(): void {
    if (this.place === "running") return;
    // One that is waiting out a delay is in no line.
    this.lane.queue.remove(this, this.attempt === 0 || this.resume !== undefined);
    if (this.attempt === 0) void this.work.end();
    else this.resume?.();
  }

  /** Once aborted, it has been listed by shutdown, and that is its ending. */
  ended(failure: Thrown | undefined): void {
    if (this.work.aborted) return;
    const tally = this.lane.ended(this.work.envelope, failure, this.attempt);
    if (tally) this.lane.queue.tally(tally);
  }

  /** An attempt that timed out keeps its slot and its key until its handler has settled. */
  settled(): void {
    this.lane.queue.remove(this, false);
    this.lane.settled?.();
  }

  /** Between attempts it holds only its key. */
  private async pause(delay: number): Promise<void> {
    const { work } = this;
    const { queue } = this.lane;
    queue.tally("retried");
    if (work.newest) {
      await new Promise<void>((resolve) => (work.more.onChildChanged = () => work.newest ?? resolve()));
    }
    if (!work.aborted) queue.stepAside(this);
    if (!work.aborted && delay > 0) await sleep(work, delay);
    if (work.aborted) return;
    await new Promise<void>((resolve) => ((this.resume = resolve), queue.makeReady(this)));
    this.resume = undefined;
    this.attempt++;
  }

  private begin(): void {
    const { lane } = this;
    this.attempt = 1;
    try {
      this.work.run((work) =>
        lane.attempts ? lane.attempts(work) : runAttempts(work, lane.step, (_, delay) => this.pause(delay)),
      );
    } catch {
      // `ended` has the failure.
    }
  }
}
