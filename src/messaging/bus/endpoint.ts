import { ignore, isThenable } from "../../common/in-turn.js";
import type { Route } from "../routing/route.js";
import { attemptOnce, delayAfter, runAttempts } from "../stages/attempts.js";
import type { Step } from "../stages/handler.js";
import { Queue } from "../stages/queue.js";
import { durableNameOf } from "../stages/storing.js";
import type { Work } from "../work/work.js";
import { Arriving, type Destination, Postponed } from "./arriving.js";
import type { Messaging } from "./messaging.js";
import type { Endpoint, Verdict } from "./seam.js";

/** One subscribed method or function, where a transport takes its deliveries over. It follows later changes of wiring. */
export function endpointOf(messaging: Messaging, route: Route, first: Step): Endpoint {
  const { label, component, queue, rule } = first.handler;
  const rules = (first.twins ?? [first.handler]).map((it) => it.rule);
  const to: Destination = {
    messaging,
    route,
    unlimited: new Queue(label, { concurrency: Infinity, capacity: Infinity }),
    line: undefined,
    steps() {
      const current = first.handler.successor ? first.handler.successor() : first.handler;
      return route
        .use()
        .steps.filter(({ handler, twins }) => handler === current || twins?.includes(current!));
    },
  };

  return {
    label,
    durableName: component && durableNameOf(first),
    component: component?.id,
    concurrency: messaging.queues.get(queue!)?.concurrency,
    usesFrom: rules.some((it) => it.from),
    subscription: component ? `${component.id} ${String(rule.method)}` : rule,
    queues: rules.flatMap((it) => it.queue?.name ?? []),
    attempts: Math.max(...rules.map((it) => it.retry?.attempts ?? 1)),
    attempt: (event, arrival, listener) =>
      new Arriving(to, event, arrival, listener, (work, step) =>
        runAttempts(work, step, postpone, arrival.attempt),
      ),
    async deliver(event, arrival) {
      const { signal } = arrival;
      let verdict!: Verdict;
      signal?.throwIfAborted();
      await new Promise<void>((resolve) => {
        const withdraw = (): unknown => attempt.hasBegun || attempt.abort(signal!.reason);
        signal?.addEventListener("abort", withdraw);
        const listener = {
          decided: (it: Verdict) => (verdict = it),
          settled: () => (signal?.removeEventListener("abort", withdraw), resolve()),
        };
        const attempt = new Arriving(to, event, arrival, listener, (work, step) =>
          attemptOnce(work, step, arrival.attempt ?? 1),
        );
      });
      if ("error" in verdict) throw verdict.error;
      if (verdict.is !== "withdrawn") return;
      signal?.throwIfAborted();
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
