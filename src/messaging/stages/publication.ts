import { after, contained, ignore, isThenable } from "../../common/in-turn.js";
import { Collector } from "../work/collector.js";
import type { Driver } from "../work/parts.js";
import { ABORTABLE, ABORTED, ATTACHED, RETURNED } from "../work/states.js";
import type { Work } from "../work/work.js";
import { type Handler, type Step, stillHolds } from "./handler.js";
import type { Stored } from "./storing.js";

/** Takes one event to its subscribers, and ends its send. This is the one loop; generated code hands over to it. */
export class Publication implements Driver {
  private delivery: Work | undefined = undefined;
  private failures: Collector | undefined = undefined;
  /** The step whose filter has just said yes. */
  declare private accepted?: Step;
  /** The methods with several subscriptions that have run. */
  declare private ran?: Set<readonly Handler[]>;

  constructor(
    private readonly work: Work,
    private readonly steps: readonly Step[],
    private readonly onUnhandled: (work: Work) => void,
    /** The next step to look at. */
    private index = 0,
    private handled = false,
  ) {}

  /** Counts these steps as done, since the event has been stored for them. */
  after(stored: Stored): this {
    for (const [step, failure] of stored) if (this.mayRun(step) && failure) this.collect(step, failure.error);
    return this;
  }

  /** Runs synchronously for as long as the subscribers do. */
  run(pending = this.advance()): unknown {
    if (pending === undefined) return this.conclude();
    this.work.driver = this;
    return this.work.endsWith(this.complete(pending));
  }

  /** Carries on after the step before `index` has returned, perhaps with a promise. */
  resume(delivery: Work | undefined, pending: PromiseLike<unknown> | undefined): unknown {
    this.delivery = delivery;
    return this.run(pending);
  }

  /** Carries on after the step before `index` has thrown. */
  recover(delivery: Work | undefined, error: unknown): unknown {
    this.delivery = delivery;
    this.fail(error);
    return this.run();
  }

  /** Starts every subscriber without waiting for the one before. */
  runTogether(): unknown {
    const { work, steps } = this;
    const order = new Map<object, number>();
    const deliver = (step: Step, accepted: boolean): unknown =>
      accepted && this.mayRun(step) && work.child(work.envelope, step.handler, work.scopeOwner).run(step.run);
    const running = steps.flatMap(
      (step, index) =>
        contained(
          () =>
            !work.aborted &&
            after(step.handler.accepts(work.envelope), (accepted) => deliver(step, accepted)),
          (error) => order.set(this.collect(step, error), index),
        ) ?? [],
    );
    const conclude = (): unknown => this.conclude((failure) => order.get(failure)!);
    return running.length > 0 ? work.endsWith(Promise.all(running).then(conclude)) : conclude();
  }

  outOfSight(): string[] {
    const mightAccept = ({ handler }: Step): boolean => {
      try {
        const answer = handler.active && handler.accepts(this.work.envelope);
        if (isThenable(answer)) answer.catch(ignore);
        return answer !== false;
      } catch {
        return true;
      }
    };
    const inHand =
      ((this.delivery?.state ?? 0) & ATTACHED) === 0 ? this.steps.slice(this.index - 1, this.index) : [];
    // Those after an abort were given up by their caller.
    const later = this.work.aborted ? [] : this.steps.slice(this.index).filter(mightAccept);
    return [...inHand, ...later].map(({ handler }) => handler.label);
  }

  /** Ends the delivery in hand and starts the next ones. Returns what must be awaited before going on. */
  private advance(): PromiseLike<unknown> | undefined {
    const { work, steps } = this;
    for (;;) {
      try {
        const ending = this.delivery?.end();
        if (ending !== undefined) return ending;
        if (this.index === steps.length || ((work.state & (ABORTABLE | ABORTED)) !== 0 && work.aborted))
          return undefined;
        const step = steps[this.index++]!;
        this.delivery = undefined;
        if (step.conditional && step !== this.accepted) {
          const answer = !(step.twins && this.ran?.has(step.twins)) && step.handler.accepts(work.envelope);
          if (answer === false) continue;
          if (answer !== true) return answer.then((yes) => yes && ((this.accepted = step), this.index--));
        }
        if (!this.mayRun(step)) continue;
        const { direct, handler } = step;
        const result =
          direct !== undefined && stillHolds(direct)
            ? direct.call.call(direct.target, work.envelope.message, direct.dependencies)
            : step.run((this.delivery = work.child(work.envelope, handler, work.scopeOwner)));
        if (result !== undefined && (result instanceof Promise || isThenable(result))) return result;
      } catch (error) {
        this.fail(error);
      }
    }
  }

  private mayRun({ handler, twins }: Step): boolean {
    if (!handler.active || (twins !== undefined && this.ran?.has(twins))) return false;
    if (twins !== undefined) (this.ran ??= new Set()).add(twins);
    return (this.handled = true);
  }

  private async complete(first: PromiseLike<unknown>): Promise<void> {
    for (let pending: typeof first | undefined = first; pending; pending = this.advance()) {
      try {
        await pending;
      } catch (error) {
        this.fail(error);
      }
    }
    const outcome = this.conclude();
    if (outcome !== undefined) await (outcome as Promise<void>);
  }

  private fail(error: unknown): void {
    const { delivery } = this;
    if (delivery && (delivery.state & RETURNED) === 0) delivery.noteFailure(error);
    this.collect(this.steps[this.index - 1]!, error);
  }

  private collect({ handler }: Step, error: unknown): object {
    const failure = { message: this.work.envelope.message, handler: handler.label, error };
    this.handled = true;
    (this.failures ??= new Collector(this.work)).add(failure);
    return failure;
  }

  private conclude(order?: (failure: object) => number): unknown {
    const { work } = this;
    work.driver = undefined;
    if (this.handled && this.failures === undefined && (work.state & ABORTED) === 0) return work.end();
    try {
      if (work.aborted && work.envelope.settings.call !== "post") throw work.reason;
      if (!this.handled && !work.aborted) this.onUnhandled(work);
      this.failures?.check(order);
    } catch (error) {
      return work.fail(error);
    }
    return work.end();
  }
}
