import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { play } from "../support/played-routes.js";
import { scenario } from "../support/random-routes.js";

const RUNS = Number(process.env.PROPERTY_RUNS ?? 300);
afterEach(() => void vi.useRealTimers());

const isQueued = ({ message, plan }) => message.route.kind === "event" && plan.queue !== undefined;
const only = (layers, ...names) => layers.every((name) => names.includes(name));
/** The outermost call whose signal reaches a run. */
function callOver(run) {
  const { message } = run;
  if (isQueued(run) || !message.isAwaited || message.route.middleware.includes("late")) return undefined;
  return message.call ?? (message.cause?.stopped >= run.stopped ? callOver(message.cause) : undefined);
}

/** Each gives what broke its rule; `count` notes that a case was met, so that no check passes for want of cases. */
const RULES = {
  "giving up frees the caller at once, and aborts the signals under it"({ calls, runs }, _, count) {
    const faults = [];
    for (const { plan, began, ended, message, leftAt, freedAt, error } of calls) {
      const limit = began + Math.min(plan.timeout ?? Infinity, plan.abortAfter ?? Infinity);
      if (!(ended <= limit)) faults.push("a caller waited past its limit");
      if (leftAt !== undefined && !(freedAt <= leftAt + 100 && ended <= freedAt))
        faults.push("a reader was held");
      const [run] = message.runs;
      const { kind, middleware } = message.route;
      if (kind !== "request" || !run || run.plan.retry || !only(middleware, "passes")) continue;
      if (ended > run.began + (run.plan.timeout ?? Infinity))
        faults.push("a caller waited past an attempt's timeout");
      if (!run.leftSomething && !error && (count("replies"), ended > run.stopped))
        faults.push("a reply was held");
    }
    for (const run of runs.filter(
      (it) => it.stopped > it.began && it.plan.behaviours[(it.context.attempt - 1) % 2].time,
    )) {
      const call = callOver(run);
      const isPlain = only(run.message.route.middleware, "passes", "awaits");
      const byCall =
        call?.began + Math.min(call?.plan.timeout ?? Infinity, call?.plan.abortAfter ?? Infinity);
      const isCallCut = call?.error && !(call.error.failures || call.error.heard) && call.ended === byCall;
      const due = Math.min(
        isCallCut ? byCall : Infinity,
        isPlain ? run.began + (run.plan.timeout ?? Infinity) : Infinity,
      );
      if (due < run.stopped && (count("aborts"), !(run.abortedAt <= Math.max(due, run.began))))
        faults.push("a signal stayed quiet");
    }
    return faults;
  },

  "lifestyle and route do not change meaning"({ calls, runs }, _, count) {
    const faults = [];
    for (const { message, context } of runs.filter((it) => !it.message.call)) {
      const { cause } = message;
      count(cause ? "nested" : "outermost");
      if (context.causationId !== cause?.context.id || context.headers.call !== cause?.context.headers.call)
        faults.push("a message has the wrong cause");
      if (message.held && !cause.succeeded) faults.push("a failed handler's event was posted");
    }
    for (const { message, ranAtOnce, isOpen } of calls) {
      const { kind, handlers, middleware, validator } = message.route;
      const isSynchronous = (it) =>
        !it.queue && !it.nested && it.behaviours.every(({ time }) => !time) && !(it.retry?.delay > 0);
      if (!isOpen || kind !== "event" || !only(middleware, "passes") || (validator ?? "sync") !== "sync")
        continue;
      if (
        handlers.every(isSynchronous) &&
        (count("synchronous"), new Set(ranAtOnce).size !== handlers.length)
      )
        faults.push("a synchronous subscriber had not run");
    }
    return faults;
  },

  "every failure is heard exactly once, before idle resolves"({ errors, idle, runs, shutdown }, _, count) {
    const faults = errors.flatMap(({ heard, isRetried, run, at }) => {
      // The error of a wait that ran out stands for whatever it gave up.
      const mayBeUnheard = isRetried || run.context.signal.reason?.code === "DRAIN_TIMEOUT" || shutdown.error;
      heard.forEach(({ by }) => count(`heard by ${by}`));
      if (heard.length > 1 || (heard.length === 0 && !mayBeUnheard)) return `heard ${heard.length} times`;
      return at < idle.at && heard[0]?.by === "onFailure" && heard[0].at > idle.at ? "heard after idle" : [];
    });
    if (!shutdown.error && runs.some((it) => it.order < idle.order && it.stoppedOrder > idle.order))
      faults.push("idle too soon");
    return faults;
  },

  "every accepted delivery ends in exactly one way"({ queues, letters, shutdown }, { routes }, count) {
    const isOnQueue = ({ handler }) => {
      const [, index, position] = /\[(\d)\.(\d)\]/.exec(handler) ?? [];
      return routes[index]?.kind === "event" && routes[index].handlers[position].queue;
    };
    const listed = (shutdown.error?.unfinished ?? []).filter(isOnQueue);
    const endings = [...letters, ...listed];
    const sum = (field) => queues.reduce((total, it) => total + it[field], 0);
    const open = sum("accepted") - sum("handled") - sum("deadLettered");
    [
      ["handled", sum("handled")],
      ["dead", letters.length],
      ["given up", open],
    ].forEach(([name, n]) => n && count(name));
    return [
      // The list also has the deliveries that were still on their way to a queue.
      (open < 0 || open > listed.length) && "a delivery has no ending",
      sum("deadLettered") !== letters.length && "a dead letter is missing",
      queues.some(({ depth, running }) => depth || running) && "a queue is not empty",
      endings.some((a, i) =>
        endings.slice(0, i).some((b) => a.message === b.message && a.handler === b.handler),
      ) && "two endings",
    ].filter(Boolean);
  },

  "shutdown ends in phases, by its deadline, and says what it gave up"(
    { shutdown, runs, storeStopped, lastWord },
    plan,
    count,
  ) {
    if (!shutdown) return ["it never ended"];
    const { error, took, timersLeft } = shutdown;
    count(error ? "timed out" : "drained");
    return [
      took > plan.drainTimeout && "it ended late",
      timersLeft > 0 && "a timer is left",
      error && (error.code !== "DRAIN_TIMEOUT" || took < plan.drainTimeout) && `it failed: ${error.message}`,
      error && error.unfinished?.length + error.waitedFor?.length === 0 && "it names nothing",
      plan.drainTimeout === 50_000 && error && "it had time enough",
      !error && runs.some((it) => it.stoppedOrder > storeStopped) && "a handler outlived its store",
      plan.sourceStopsIn < plan.drainTimeout && lastWord !== "taken" && "a source was refused",
    ].filter(Boolean);
  },

  "every object is released once, after its last use"({ objects, runs, shutdown, scopeGaveUp }) {
    const isEarly = ({ self, stoppedOrder }) =>
      [self, self.session].some((it) => it?.releases[0] < stoppedOrder);
    return [
      objects.some(({ releases }) => releases.length !== 1) && "not released once",
      !shutdown.error && !scopeGaveUp && runs.some(isEarly) && "released while in use",
    ].filter(Boolean);
  },
};

// Vitest fails the run on an unhandled rejection.
test("the rules hold on routes that are drawn at random", { timeout: RUNS * 300 }, async () => {
  vi.useFakeTimers();
  const counts = {};
  const count = (name) => void (counts[name] = (counts[name] ?? 0) + 1);
  const property = fc.asyncProperty(scenario, async (plan) => {
    const seen = await play(plan);
    const broken = Object.entries(RULES).flatMap(([rule, check]) =>
      check(seen, plan, count).map((it) => `${rule}: ${it}`),
    );
    expect(broken).toEqual([]);
  });
  await fc.assert(property, { seed: 2026, numRuns: RUNS, endOnFailure: !process.env.SHRINK });
  expect(Object.keys(counts)).toHaveLength(14);
  expect(Object.entries(counts).filter(([, cases]) => cases < 5)).toEqual([]);
});
