import { SAGA, SCHEDULE, epochOf, keyText } from "../../postgres/schema/text.js";
import { Complaint } from "../outcome.js";
import { asFields, asTable, parsedOrText } from "./output.js";
import type { Action } from "./request.js";

type Row = Record<string, unknown>;

const SAGA_COLUMNS = `saga, key, version, ${epochOf("started_at")} as started, ${epochOf("updated_at")} as updated`;
const TICK_COLUMNS = `'recurring' as kind, name as key, ${epochOf("next_at")} as due, null as type, pattern, time_zone as "timeZone"`;
const TIMER_COLUMNS = `'once' as kind, key, ${epochOf("due_at")} as due, type, null as pattern, null as "timeZone"`;

/** The actions of `wirebus sagas`. */
export const sagas: Record<string, Action> = {
  list: {
    words: [],
    options: ["saga", "limit", "after"],
    async run({ schema, query, options: { saga = null, after }, limit }) {
      if (after !== undefined && saga === null)
        throw new Complaint("--after takes a key, and so needs --saga.");
      const rows = await query<Row>(
        `select ${SAGA_COLUMNS}, exists (
          select from ${schema}.deliveries d where queue = '${SAGA}' || saga and d.key = s.key and state = 'held'
        ) as held
        from ${schema}.sagas s where ($1::text is null or saga = $1) and key > $2 order by saga, key limit $3`,
        [saga, after ?? "", limit],
      );
      const data = rows.map(withDates);
      return { data, text: asTable(data, "No saga has an instance.") };
    },
  },
  show: {
    words: ["NAME", "KEY"],
    options: [],
    async run({ schema, query, words: [name, given] }) {
      // A key may be given as it is listed, or as the application has it.
      const [row] = await query<Row & { key: string; state: string }>(
        `select ${SAGA_COLUMNS}, state from ${schema}.sagas where saga = $1 and key in ($2, $3)`,
        [name, given, keyText("KEY", given)],
      );
      if (!row) throw new Complaint(`The saga "${name!}" has no instance "${given!}". It may be complete.`);
      const place = [SAGA + name!, row.key];
      const timeouts = await query<Row>(
        `select key, type, ${epochOf("due_at")} as due from ${schema}.timers where queue = $1 and instance = $2 order by due_at`,
        place,
      );
      const waiting = await query<Row>(
        `select id::text as id, type, state from ${schema}.deliveries d where queue = $1 and key = $2 and state <> 'dead' order by d.id limit 100`,
        place,
      );
      const data = {
        ...withDates(row),
        state: (parsedOrText(row.state) as Row).state,
        timeouts: timeouts.map(withDates),
        waiting,
      };
      return { data, text: asFields(data) };
    },
  },
};

/** The actions of `wirebus schedules`. */
export const schedules: Record<string, Action> = {
  list: {
    words: [],
    options: ["limit"],
    async run({ schema, query, limit }) {
      const ticks = await query<Row>(`select ${TICK_COLUMNS} from ${schema}.recurring order by name`);
      const timers = await query<Row>(
        `select ${TIMER_COLUMNS} from ${schema}.timers where queue = $1 order by due_at, id limit $2`,
        [SCHEDULE, limit],
      );
      const data = [...ticks, ...timers].map(withDates);
      return { data, text: asTable(data, "Nothing is scheduled.") };
    },
  },
  show: {
    words: ["KEY"],
    options: [],
    async run({ schema, query, words: [key] }) {
      const [row] = await query<Row & { body: string | null }>(
        `select ${TIMER_COLUMNS}, body from ${schema}.timers where queue = $1 and instance = '' and key in ($2, $3)
        union all select ${TICK_COLUMNS}, null from ${schema}.recurring where name = $2`,
        [SCHEDULE, key, keyText("KEY", key)],
      );
      if (!row) throw new Complaint(`Nothing is scheduled under "${key!}". It may have been published.`);
      const { body, ...rest } = row;
      const data = { ...withDates(rest), event: body && parsedOrText(body) };
      return {
        data,
        text: asFields(Object.fromEntries(Object.entries(data).filter(([, value]) => value !== null))),
      };
    },
  },
};

function withDates(row: Row): Row {
  const isTime = (name: string, value: unknown): value is number =>
    ["started", "updated", "due"].includes(name) && value !== null;
  return Object.fromEntries(
    Object.entries(row).map(([name, value]) => [name, isTime(name, value) ? new Date(value) : value]),
  );
}
