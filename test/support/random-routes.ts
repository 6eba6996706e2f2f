import fc from "fast-check";

const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });
const seldom = (arbitrary) => fc.oneof({ weight: 2, arbitrary: fc.constant(undefined) }, arbitrary);
const time = (most) => fc.integer({ min: 1, max: most });

/** What a handler does in one attempt. With no `time` it is synchronous. */
const behaviour = fc.record({
  time: maybe(time(30), 3),
  fails: fc.constantFrom(false, false, true),
  heedsSignal: fc.boolean(),
});

/** A message that a handler sends to a later route. */
const nested = fc.record({
  skip: fc.nat(1),
  through: fc.constantFrom("context", "bus", "emits"),
  how: fc.constantFrom("awaited", "awaited", "unawaited", "posted", "held"),
  timeout: seldom(time(10)),
});

const handler = fc.record({
  lifestyle: fc.constantFrom("singleton", "transient", "scoped", "pooled"),
  behaviours: fc.array(behaviour, { minLength: 2, maxLength: 2 }),
  queue: seldom(fc.record({ name: fc.constantFrom("a", "b"), keyed: fc.boolean() })),
  retry: seldom(fc.record({ attempts: fc.integer({ min: 2, max: 3 }), delay: fc.nat(6) })),
  timeout: seldom(time(20)),
  nested: maybe(nested),
});

const route = fc.record({
  kind: fc.constantFrom("event", "event", "request", "stream"),
  handlers: fc.array(handler, { minLength: 1, maxLength: 2 }),
  middleware: fc.array(
    fc.constantFrom("passes", "passes", "awaits", "early", "late", "twice", "never", "races", "limits"),
    { maxLength: 2 },
  ),
  validator: seldom(fc.constantFrom("sync", "async", "refuses")),
});

/** Chance alone seldom makes a route that is synchronous throughout. */
const synchronous = route.map(({ handlers: [first, second = first], middleware }) => ({
  kind: "event",
  middleware: middleware.map(() => "passes"),
  handlers: [first, second].map(({ lifestyle, behaviours, retry, timeout }) => ({
    lifestyle,
    timeout,
    retry: retry && { ...retry, delay: 0 },
    behaviours: behaviours.map(({ fails }) => ({ fails })),
  })),
}));

const queue = fc.record({
  concurrency: time(3),
  capacity: time(3),
  overflow: fc.constantFrom("reject", "wait"),
  rate: maybe(fc.constantFrom({ count: 2, per: 7 }, { count: 1, per: 90 })),
});

const call = fc.record({
  at: fc.nat(40),
  route: fc.nat(3),
  from: fc.constantFrom("container", "scope", "child"),
  posted: fc.constantFrom(false, false, true),
  timeout: seldom(time(25)),
  abortAfter: seldom(time(25)),
  leaveAfter: seldom(time(25)),
});

/** A service, the calls that it gets, and the moment that it is shut down. */
export const scenario = fc.record({
  routes: fc.array(fc.oneof({ weight: 8, arbitrary: route }, synchronous), { minLength: 1, maxLength: 4 }),
  queues: fc.record({ a: queue, b: queue }),
  calls: fc.array(call, { minLength: 1, maxLength: 8 }),
  paused: fc.boolean(),
  scopeEndsAt: fc.nat(80),
  idleAt: fc.nat(60),
  shutdownAt: fc.nat(150),
  sourceStopsIn: fc.constantFrom(0, 5, 200),
  drainTimeout: fc.constantFrom(15, 60, 50_000, 50_000),
});
