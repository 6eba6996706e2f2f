import { ignore, isThenable, runSteps } from "../../common/in-turn.js";
import type { Route } from "../routing/route.js";
import { attemptOnce, delayAfter, runAttempts } from "../stages/attempts.js";
import type { Handler, Step } from "../stages/handler.js";
import { Queue, type Tally } from "../stages/queue.js";
import { type Lane, QueuedDelivery } from "../stages/queued-delivery.js";
import { type Call, Envelope, SendSettings } from "../work/envelope.js";
import { Identity } from "../work/identity.js";
import { abortBelow } from "../work/tree.js";
import type { Work } from "../work/work.js";
import type { Messaging } from "./messaging.js";
import type { Arrival, Endpoint, Verdict } from "./seam.js";

const TALLIES: Partial<Record<Verdict["is"], Tally>> = {
  handled: "handled",
  retry: "retried",
  dead: "deadLettered",
};

/** Ends the loop of attempts, for a transport that does the waiting. */
class Postponed {
  constructor(readonly verdict: Verdict) {}
}

/** The envelope of a message that comes from outside the process. */
export function arrived(
  { dispatcher }: Messaging,
  call: Call,
  route: Route,
  message: object,
  arrival: Arrival,
): Envelope {
  dispatcher.demandOpen();
  const settings = new SendSettings(dispatcher, call, undefined, arrival.supplied);
  return new Envelope(message, settings, Identity.continuing(route.type, arrival, arrival.depth));
}

/** One subscribed method or function, where a transport takes its deliveries over. It follows later changes of wiring. */
export function endpointOf(messaging: Messaging, route: Route, first: Step): Endpoint {
  const { label, component, queue: queueName } = first.handler;
  const rules = (first.twins ?? [first.handler]).map(({ rule }) => rule);
  const unlimited = new Queue(label, { concurrency: Infinity, capacity: Infinity });
  const queueOf = ({ queue }: Handler): Queue => messaging.queues.get(queue!) ?? unlimited;

  function* choose(envelope: Envelope): Generator<unknown, Step | Verdict> {
    const current = first.handler.successor ? first.handler.successor() : first.handler;
    const steps = route
      .use()
      .steps.filter(({ handler, twins }) => handler === current || twins?.includes(current!));
    for (const step of steps) if (yield step.handler.accepts(envelope)) return step;
    return { is: steps.length > 0 ? "declined" : "withdrawn" };
  }

  /** Queues one attempt. `attempts` makes it, and `mayAbort` says whether the arrival's signal still applies. */
  const take = (
    event: object,
    arrival: Arrival,
    attempts: (work: Work, step: Step) => unknown,
    onVerdict: (verdict: Verdict) => void,
    abortsRunning: boolean,
  ): Promise<void> =>
    new Promise((resolve) => {
      const { signal } = arrival;
      let isDecided = false;
      const decide = (verdict: Verdict): Tally | undefined => {
        if (!isDecided) onVerdict(verdict);
        isDecided = true;
        return TALLIES[verdict.is];
      };
      const end = (verdict: Verdict): void => (decide(verdict), resolve());
      const enqueue = (envelope: Envelope, step: Step | Verdict): void => {
        if ("is" in step) return end(step);
        if (signal?.aborted || messaging.dispatcher.closed) return end({ is: "withdrawn" });
        const abort = (): unknown =>
          (abortsRunning || delivery.place !== "running") && abortBelow([delivery.work], signal!.reason);
        const lane: Lane = {
          root: messaging.root,
          queue: queueOf(step.handler),
          step,
          attempts: (work) => (step.handler.problems.length > 0 ? step.run(work) : attempts(work, step)),
          ended: (_, failure) =>
            decide(
              !failure
                ? { is: "handled" }
                : failure.error instanceof Postponed
                  ? failure.error.verdict
                  : { is: "dead", error: failure.error },
            ),
          settled: () => (signal?.removeEventListener("abort", abort), end({ is: "withdrawn" })),
        };
        const delivery = new QueuedDelivery(envelope, lane);
        signal?.addEventListener("abort", abort);
        delivery.accept();
      };
      const fail = (error: unknown): void =>
        end(messaging.dispatcher.closed ? { is: "withdrawn" } : { is: "dead", error });
      try {
        const envelope = arrived(messaging, "publish", route, event, arrival);
        const step = runSteps(choose(envelope));
        if (isThenable(step)) step.then((chosen) => enqueue(envelope, chosen)).catch(fail);
        else enqueue(envelope, step);
      } catch (error) {
        fail(error);
      }
    });

  return {
    label,
    durableName: component && (rules.find((it) => it.durableName)?.durableName ?? label),
    component: component?.id,
    concurrency: messaging.queues.get(queueName!)?.concurrency,
    usesFrom: rules.some((it) => it.from),
    attempt: (event, arrival, onVerdict) =>
      take(
        event,
        arrival,
        (work, step) => runAttempts(work, step, postpone, arrival.attempt),
        onVerdict,
        true,
      ),
    async deliver(event, arrival) {
      let verdict!: Verdict;
      await take(
        event,
        arrival,
        (work, step) => attemptOnce(work, step, arrival.attempt ?? 1),
        (it) => (verdict = it),
        false,
      );
      if ("error" in verdict) throw verdict.error;
      if (verdict.is !== "withdrawn") return;
      arrival.signal?.throwIfAborted();
      messaging.dispatcher.demandOpen();
    },
    retryDelay(attempt, error) {
      const delay = delayAfter(rules.find((it) => it.retry)?.retry, attempt, error, console.error);
      // This call cannot wait for an async `when`.
      return isThenable(delay) ? void delay.then(ignore) : delay;
    },
  };
}

function postpone(_: Work, delay: number, __: number, error: unknown): never {
  throw new Postponed({ is: "retry", error, delay });
}
