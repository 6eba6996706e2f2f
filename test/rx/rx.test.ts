import { filter, map, mergeMap, of, takeUntil, throwError, timer, toArray } from "rxjs";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { component, defineRequest, handler, value } from "wirebus";
import { observe, saga } from "wirebus/rx";
import { throwing, wired } from "../support/parts.js";

class Order {
  constructor(readonly id) {}
}
class Placed extends Order {}
class Paid extends Order {}
class Cancelled extends Order {}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("observe gives events until it is unsubscribed, and shutdown completes it", async () => {
  const [{ container, bus, unhandled }, all, some] = [wired(), vi.fn(), vi.fn()];
  observe(bus, Placed).pipe(toArray()).subscribe(all);
  observe(bus, Paid).subscribe(some).unsubscribe();
  for (const event of [new Placed(1), new Paid(1)]) await bus.publish(event);
  await container.dispose();
  observe(bus, Placed).pipe(toArray()).subscribe(all);
  expect([all.mock.calls, some.mock.calls, unhandled]).toEqual([
    [[[new Placed(1)]], [[]]],
    [],
    [new Paid(1)],
  ]);
});

test("a saga waits for a payment, gives up after a deadline, and leaves no timer at shutdown", async () => {
  const deadline = saga("deadline", [value(1000)], (on, limit) =>
    on(Placed).pipe(
      mergeMap(({ id }) =>
        timer(limit).pipe(
          takeUntil(on(Paid).pipe(filter((paid) => paid.id === id))),
          map(() => new Cancelled(id)),
        ),
      ),
    ),
  );
  const { container, bus, unhandled } = wired([deadline]);
  await container.start();
  for (const event of [new Placed(1), new Placed(2), new Paid(1)]) await bus.publish(event);
  await vi.advanceTimersByTimeAsync(1000);
  await bus.publish(new Placed(3));
  await container.dispose();
  expect([unhandled, vi.getTimerCount()]).toStrictEqual([[new Cancelled(2)], 0]);
});

test("a saga hears the events of start methods, and passes headers on", async () => {
  const seen = [];
  class Source {
    start = () => bus.publish(new Placed(1), { headers: { user: "ada" } });
  }
  const { container, bus } = wired([
    component(Source).startable(),
    saga("pay", [], (on) => on(Placed).pipe(map(({ id }) => new Paid(id)))),
  ]);
  bus.subscribe(Paid, (_, { headers }) => seen.push(headers));
  await container.start();
  expect(seen).toEqual([{ user: "ada" }]);
});

test("a saga that throws, or emits a slip, is reported and goes on", async () => {
  const react = ({ id }) => [throwing(), () => ({}), () => new Paid(id)][id]();
  const { container, bus, failures, unhandled } = wired([
    saga("moody", [], (on) => on(Placed).pipe(map(react))),
  ]);
  await container.start();
  for (const id of [0, 1, 2]) bus.post(new Placed(id));
  expect(failures).toMatchObject([
    { handler: "moody", message: { id: 0 }, error: { message: "boom" } },
    { error: { code: "INVALID_MESSAGE" } },
  ]);
  expect(unhandled).toEqual([new Paid(2)]);
});

test("a saga that fails with no event is subscribed again after a growing pause", async () => {
  let tries = 0;
  const { container, failures, unhandled } = wired([
    saga("broken", [], () => (++tries < 4 ? throwError(() => new Error()) : of(new Paid(1)))),
  ]);
  await container.start();
  await vi.advanceTimersByTimeAsync(699);
  expect([failures.length, unhandled]).toEqual([3, []]);
  await vi.advanceTimersByTimeAsync(1);
  expect(unhandled).toEqual([new Paid(1)]);
});

test("a saga's request that fails goes to onFailure, and the saga carries on", async () => {
  const [Charge, charged] = [defineRequest("charge"), []];
  const { container, bus, failures } = wired([
    handler(Charge, {}, async ({ id }) => (id === 1 ? throwing()() : charged.push(id))),
    saga("pay", [], (on) => on(Placed).pipe(mergeMap(({ id }) => of(Charge({ id }), Charge({ id: -id }))))),
  ]);
  await container.start();
  for (const id of [1, 2]) await bus.publish(new Placed(id));
  await bus.idle();
  expect([charged, failures]).toMatchObject([
    [-1, 2, -2],
    [{ message: { id: 1 }, handler: "handler(charge)" }],
  ]);
});
