// Version 1 of the format. docs/postgres-format.md says what each column holds. A later version may only add.

/** The names of the tables. */
export const TABLES = ["deliveries", "replicas", "remembered", "timers", "sagas", "recurring"];

/** The rows that are in line for their key. Any other that is not dead holds the key. */
export const WAITING = "(state in ('ready', 'parked'))";

/** `schema` is quoted. Indexes on `id + 0` keep the planner from using the primary key for their order. */
export function tablesOf(schema: string): string {
  const busy = "with (autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000)";
  return `
create table ${schema}.deliveries (
  id bigint generated always as identity primary key,
  owner bigint,
  stored_at timestamptz not null default clock_timestamp(),
  due_at timestamptz,
  failed_at timestamptz,
  attempts integer not null default 0,
  crashes integer not null default 0,
  state text not null default 'ready',
  queue text collate "C" not null,
  subscription text collate "C" not null,
  type text collate "C" not null,
  key text collate "C",
  handler text,
  error text,
  body text not null
) ${busy};
create index deliveries_ready on ${schema}.deliveries (subscription, type, (crashes >= 2), (id + 0)) where state = 'ready';
create index deliveries_by_key on ${schema}.deliveries (queue, key, ${WAITING}, (id + 0)) where key is not null and state <> 'dead';
create index deliveries_parked on ${schema}.deliveries (queue, key, (id + 0)) where state = 'parked';
create index deliveries_owned on ${schema}.deliveries (owner) where owner is not null;
create index deliveries_due on ${schema}.deliveries (due_at) where due_at is not null;
create index deliveries_failed on ${schema}.deliveries ((id + 0)) where failed_at is not null;

create table ${schema}.replicas (
  id bigint primary key,
  expires_at timestamptz not null
);

create table ${schema}.remembered (
  fingerprint text collate "C" primary key,
  expires_at timestamptz not null
) ${busy};
create index remembered_expiry on ${schema}.remembered (expires_at);

create table ${schema}.timers (
  id bigint generated always as identity,
  due_at timestamptz not null,
  queue text collate "C" not null,
  instance text collate "C" not null,
  key text collate "C" not null,
  type text collate "C" not null,
  body text not null,
  primary key (queue, instance, key)
) ${busy};
create index timers_due on ${schema}.timers (due_at, id);

create table ${schema}.sagas (
  saga text collate "C" not null,
  key text collate "C" not null,
  version integer not null,
  started_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  timeouts text not null,
  state text not null,
  primary key (saga, key)
) ${busy};

create table ${schema}.recurring (
  name text collate "C" primary key,
  pattern text not null,
  time_zone text not null,
  next_at timestamptz
);`;
}
