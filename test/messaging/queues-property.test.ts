import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { DeadLetters, component, outgoing } from "wirebus";
import { untilAborted, wired } from "../support/parts.js";

const step = fc.record({
  does: fc.constantFrom("succeeds", "succeeds", "throws", "hangs", "dawdles", "publishes"),
  time: fc.nat(8),
});
const job = fc.record({
  at: fc.nat(40),
  key: fc.option(fc.nat(2), { nil: undefined }),
  steps: fc.array(step, { minLength: 3, maxLength: 3 }),
});
const setup = fc.record({
  concurrency: fc.integer({ min: 1, max: 3 }),
  capacity: fc.integer({ min: 1, max: 6 }),
  overflow: fc.constantFrom("reject", "wait"),
  rate: fc.option(fc.constant({ count: 2, per: 5 }), { nil: undefined }),
  attempts: fc.integer({ min: 1, max: 3 }),
  delay: fc.nat(6),
  timeout: fc.constantFrom(6, 1e6),
  shutdownAt: fc.nat(80),
  drainTimeout: fc.nat(120),
});
const sleep = (time) => (time ? new Promise((resolve) => setTimeout(resolve, time)) : undefined);
afterEach(() => void vi.useRealTimers());

// Vitest fails the run on an unhandled rejection.
test("every accepted delivery ends in one way, in order by key, within the concurrency, with its scopes released", async () => {
  vi.useFakeTimers();
  const totals = { handled: 0, dead: 0, unfinished: 0, refused: 0 };
  const scenario = fc.asyncProperty(
    setup,
    fc.array(job, { maxLength: 25, size: "max" }),
    async (options, plans) => {
      const { concurrency, capacity, overflow, rate, attempts, delay, timeout, shutdownAt, drainTimeout } =
        options;
      const [jobs, sessions, faults, running, lastByKey] = [[], [], [], new Set(), new Map()];
      const late = [];
      let isOver = false;
      class Job {
        endings = [];
        nested = false;
        constructor(plan) {
          Object.assign(this, plan);
        }
      }
      class Session {
        releases = 0;
        constructor() {
          sessions.push(this);
        }
        dispose = () => void this.releases++;
      }
      class Worker {
        constructor(readonly session) {}
        async handle(job, context) {
          const { key } = job;
          if (key !== undefined) {
            if ([...running].some((other) => other.key === key)) faults.push("two of one key at once");
            // A nested message may pass publishers that are waiting for room.
            if (!job.nested && jobs.indexOf(job) < (lastByKey.get(key) ?? 0)) faults.push("out of order");
            if (!job.nested) lastByKey.set(key, jobs.indexOf(job));
          }
          if (running.add(job).size > concurrency) faults.push("over the concurrency");
          try {
            const { does, time } = job.steps[context.attempt - 1];
            await (does === "hangs"
              ? untilAborted(context.signal)
              : sleep(does === "dawdles" ? time + 7 : time));
            if (does === "throws" && context.signal.reason?.code === "TIMEOUT") late.push(job);
            if (does === "throws") throw new Error(context.signal.aborted ? "late" : "planned");
            if (does === "publishes" && !job.nested)
              await send(context, { ...job, endings: [], nested: true });
            if (this.session.releases > 0) faults.push("released while running");
            if (!context.signal.aborted) job.endings.push("handled");
          } finally {
            running.delete(job);
          }
        }
      }
      const subscription = component(Worker, [Session])
        .transient()
        .subscribesTo(Job)
        .onQueue("q", { key: ({ key }) => key })
        .retry({ attempts, delay })
        .timeout(timeout);
      const sending = outgoing(Job, ({ message }, next) => (jobs.push(message), next()));
      const { container, bus, failures } = wired(
        [component(Session).scoped(), subscription.withMethod(), sending],
        { queues: { q: { concurrency, capacity, overflow, rate } }, drainTimeout },
      );
      const letters = container.resolve(DeadLetters);
      const send = (sender, plan) => {
        const message = new Job(plan);
        // A publisher that shutdown found waiting for room is rejected as well as listed.
        return sender
          .publish(message)
          .catch(
            (error) => (error.cause ?? error).code === "DRAIN_TIMEOUT" || message.endings.push("refused"),
          );
      };

      for (const plan of plans) setTimeout(() => void send(bus, plan), plan.at);
      const giveUp = (error) => error.unfinished.forEach(({ message }) => message.endings.push("unfinished"));
      setTimeout(
        () =>
          void container
            .dispose()
            .catch(giveUp)
            .finally(() => (isOver = true)),
        shutdownAt,
      );
      await vi.advanceTimersByTimeAsync(300);

      for (const { message } of letters.list()) message.endings.push("dead");
      expect([isOver, faults, vi.getTimerCount()]).toEqual([true, [], 0]);
      expect(jobs.filter(({ endings }) => endings.length !== 1)).toEqual([]);
      const heard = (isLate) =>
        failures.flatMap(({ message, error }) => ((error.message === "late") === isLate ? [message] : []));
      expect([heard(false), heard(true)]).toEqual([letters.list().map(({ message }) => message), late]);
      expect(sessions.filter(({ releases }) => releases !== 1)).toEqual([]);
      for (const { endings } of jobs) totals[endings[0]]++;
    },
  );
  await fc.assert(scenario, { seed: 2026, numRuns: 400 });
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(50);
});
