import { types } from "node:util";
import { demand, demandOptions } from "../../common/arguments.js";
import { kindOf } from "../../common/message-kind.js";
import { classOf, isObject } from "../../common/names.js";
import type { MessageHeaders, MessageIdentity } from "../../index.js";
import type { Query } from "../database/database.js";
import { lengthOf } from "../schema/text.js";
import type { Store } from "../store.js";

/** When a stored event is due: `after` so many milliseconds, by the database's clock, or `at` a time. */
export type DueOptions = ({ readonly after: number } | { readonly at: Date | number }) & {
  /** Replaces the earlier entry with this key, and is what cancels it. */
  readonly key?: string | undefined;
  /** Travel with the event. */
  readonly headers?: MessageHeaders | undefined;
};

/** An event that is ready to be written as a timer. */
export interface Timer {
  readonly id: string;
  readonly type: string;
  readonly body: string;
  readonly isAbsolute: boolean;
  readonly time: number;
}

/** The start of the year 10000. */
const END_OF_TIME = 253_402_300_800_000;

/** Refuses a bad moment or an event that cannot be stored. `cause` is the delivery that sets it, if one does. */
export function timerOf(
  store: Store,
  call: string,
  event: object,
  when: DueOptions,
  cause?: MessageIdentity,
  source?: string,
): Timer {
  demandOptions(call, when, ["after", "at", "key", "headers"]);
  const { after, at, key, headers } = when as { after?: unknown; at?: unknown } & DueOptions;
  demand(
    (after === undefined) !== (at === undefined),
    `The time of ${call}`,
    "either { after } or { at }",
    when,
  );
  const time = types.isDate(at) ? at.getTime() : (at ?? after);
  const isTime =
    typeof time === "number" && time < END_OF_TIME && (time >= 0 || (at !== undefined && time > -Infinity));
  demand(
    isTime,
    at === undefined ? "after" : "at",
    at === undefined ? "a number of milliseconds from 0 up" : "a valid date before the year 10000",
    time,
  );
  demand(key === undefined || typeof key === "string", "key", "a string", key);
  demand(headers === undefined || isObject(headers), "headers", "an object", headers);
  demand(
    isObject(event) && kindOf(classOf(event)) === "event",
    `What ${call} is given`,
    "an event",
    event,
    "INVALID_MESSAGE",
  );
  const id = crypto.randomUUID();
  const identity = {
    id,
    correlationId: cause?.correlationId ?? id,
    causationId: cause?.id,
    headers: { ...cause?.headers, ...headers },
    source,
  };
  return { id, ...store.encode(event, identity), isAbsolute: at !== undefined, time: Math.max(0, time) };
}

/** Writes a timer, in place of any with the same queue, instance and key. */
export async function setTimer(
  { schema }: Store,
  query: Query,
  place: readonly [string, string, string],
  timer: Timer,
): Promise<void> {
  const from = timer.isAbsolute ? "timestamptz 'epoch'" : "clock_timestamp()";
  await query(
    `insert into ${schema}.timers (queue, instance, key, type, body, due_at)
    values ($1::text, $2::text, $3::text, $4::text, $5::text, ${from} + ${lengthOf("$6")})
    on conflict (queue, instance, key) do update set id = default, type = excluded.type, body = excluded.body, due_at = excluded.due_at`,
    [...place, timer.type, timer.body, String(timer.time)],
  );
}

/** Deletes a timer, and gives whether it was there. */
export async function clearTimer(
  { schema }: Store,
  query: Query,
  place: readonly [string, string, string],
): Promise<boolean> {
  const text = `delete from ${schema}.timers where queue = $1::text and instance = $2::text and key = $3::text returning 1 as found`;
  return (await query(text, place)).length > 0;
}
