import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../store.js";
import type { Worker } from "./worker.js";

/** How often to look, in milliseconds, while only other replicas or the clock can bring the end nearer. */
const LOOK_AGAIN = 20;

/**
 * Waits until no stored delivery of this process's subscriptions is pending, and gives whether any was.
 * What waits for a dead letter, for a newer version or for a timer that is not due is not pending.
 */
export async function wasBusy(store: Store, worker: Worker): Promise<boolean> {
  const { hand } = worker;
  const before = hand.finished;
  let hasWaited = false;
  for (; worker.isClaiming; hasWaited = true) {
    const hasWorked = await worker.afterExchange(hand.size === 0);
    if (!hasWorked || hand.size > 0 || hand.hasResults) continue;
    if (!(await isPending(store, worker).catch(() => true)) && hand.size === 0) break;
    await sleep(LOOK_AGAIN);
  }
  return hasWaited || hand.finished !== before;
}

async function isPending({ schema, control }: Store, { wants }: Worker): Promise<boolean> {
  const own = "(subscription, type) in (select * from own)";
  const [row] = await control<{ pending: boolean }>(
    `with own as (select value ->> 0 as name, value ->> 1 as event from json_array_elements($1::text::json))
    select exists (select from own, lateral (
        select from ${schema}.deliveries where state = 'ready' and subscription = name and type = event
        order by subscription, type, crashes >= 2, id + 0 limit 1) d)
      or exists (select from (select subscription, type from ${schema}.deliveries where owner is not null order by owner) d where ${own})
      or exists (select from (select * from ${schema}.deliveries where due_at is not null order by due_at) d where state = 'delayed' and ${own})
      or coalesce((select min(due_at) from ${schema}.timers) <= clock_timestamp(), false) as pending`,
    [JSON.stringify(wants.runners.map(({ subscription, type }) => [subscription, type]))],
  );
  return row!.pending;
}
