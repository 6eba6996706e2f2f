// Version 1 of the functions. Whatever moves a delivery between states is here, and holds one lock for the schema until
// it commits. So they never race with each other, and storing, which takes no lock, only ever adds a ready row.
import { WAITING } from "./tables.js";

/** The SQLSTATE with which they refuse an isolation level under which the lock would not show them fresh rows. */
export const WRONG_ISOLATION = "WB001";
/** The first half of the keys of our advisory locks: "wire". */
export const LOCK_CLASS = 0x77697265;

/** Keys whose holder has gone: their first parked rows become ready. Gives the lowest id of those. */
const FREE_KEYS = `(queues text[], keys text[]) returns bigint language plpgsql as $f$
declare
  lowest bigint;
begin
  with woken as (
    update deliveries set state = 'ready' where id = any(array(
      select unnest(line.ids)
      from (select q, k, count(*) as n from unnest(queues, keys) as freed(q, k) where k is not null group by q, k) f,
      lateral (select array(
        select id from deliveries where state = 'parked' and queue = f.q and key = f.k order by id + 0 limit least(2 * f.n, 512)
      ) as ids offset 0) line
      where case when cardinality(line.ids) > 0 then coalesce((
        select ${WAITING} from deliveries where queue = f.q and key = f.k and state <> 'dead' order by ${WAITING}, id + 0 limit 1
      ), true) else false end
    )) returning id
  ) select min(id) into lowest from woken;
  return lowest;
end $f$`;

const TAKE_LOCK = `
  if current_setting('transaction_isolation') <> 'read committed' then
    raise 'This needs READ COMMITTED.' using errcode = '${WRONG_ISOLATION}';
  end if;
  perform pg_advisory_xact_lock(${LOCK_CLASS}, 'deliveries'::regclass::oid::integer);`;

/** Writes a replica's outcomes. Given `held`, it also frees what that replica has lost sight of, and what the dead ones had. */
const SETTLE = `(me bigint, handled bigint[], outcomes json, held bigint[]) returns bigint language plpgsql as $f$
declare
  queues text[]; keys text[]; lowest bigint; o record; d record;
begin
  with gone as (delete from deliveries where id = any(handled) and owner is not distinct from me returning queue, key)
  select array_agg(queue), array_agg(key) into queues, keys from gone where key is not null;
  if outcomes is not null or held is not null then
    for o in
      select x.*, me as owner, 0 as crashes
      from json_to_recordset(outcomes) as x(id bigint, state text, attempts integer, delay float8, handler text, error text)
      union all
      select id, 'ready', null, null, null, null, owner, 0 from deliveries where held is not null and owner = me and id <> all(held)
      union all
      select x.id, 'ready', null, null, null, null, r.id, 1
      from replicas r, lateral (select id from deliveries where owner = r.id offset 0) x
      where held is not null and r.expires_at = '-infinity'
    loop
      -- A row is locked while its handler's transaction is committing. It is left for a later call.
      select queue, key, state into d from deliveries where id = o.id and owner is not distinct from o.owner for update skip locked;
      continue when not found;
      if d.state = 'done' then
        delete from deliveries where id = o.id;
      else
        update deliveries set state = o.state, owner = null, attempts = coalesce(o.attempts, attempts), crashes = crashes + o.crashes,
          due_at = clock_timestamp() + o.delay * interval '1 millisecond', handler = o.handler, error = o.error,
          failed_at = case when o.state in ('dead', 'held') then clock_timestamp() end
        where id = o.id;
        if o.state = 'ready' then lowest := least(lowest, o.id); end if;
      end if;
      queues := queues || d.queue; keys := keys || d.key;
    end loop;
  end if;
  if held is not null then
    delete from replicas r where expires_at = '-infinity' and (select 1 from deliveries where owner = r.id limit 1) is null;
  end if;
  return case when keys is null then lowest else least(lowest, free_keys(queues, keys)) end;
end $f$`;

/** Makes ready what has waited out its delay, and turns due timers into deliveries. Gives the lowest id of the former. */
const PROMOTE = `() returns bigint language plpgsql as $f$
declare
  moment timestamptz := clock_timestamp(); queues text[]; keys text[]; lowest bigint;
begin
  if (select min(due_at) from deliveries where due_at is not null) <= moment then
    with woken as (
      update deliveries set state = 'ready', due_at = null
      where id = any(array(select id from deliveries where due_at <= moment order by due_at limit 1000))
      returning id, queue, key
    ) select min(id), array_agg(queue), array_agg(key) into lowest, queues, keys from woken;
    lowest := least(lowest, free_keys(queues, keys));
  end if;
  if (select min(due_at) from timers) <= moment then
    with due as (
      delete from timers where ctid = any(array(
        select ctid from timers where due_at <= moment order by due_at, id limit 500 for update skip locked
      )) returning *
    ) insert into deliveries (queue, subscription, type, key, body)
      select queue, queue, type, coalesce(nullif(instance, ''), type), body from due order by due_at, id;
  end if;
  return lowest;
end $f$`;

/**
 * Looks at the first `scan` ready rows after an id. A row of a key is free only if nothing holds that key, and all the
 * earlier rows of the key are here too: then they are the first entries of its index, in the same order.
 */
const CANDIDATES = `
  with seen as materialized (
    select d.* from unnest(w.subscriptions, w.types) as s(subscription, type), lateral (
      select id, queue, key, octet_length(body) as size from deliveries
      where state = 'ready' and subscription = s.subscription and type = s.type and (crashes >= 2) = w.suspects
        and id + 0 > passed and crashes <> w.shunned
      order by id + 0 limit scan
    ) d order by d.id limit scan
  ), judged as materialized (
    select id, size, true as free from seen where key is null
    union all
    select u.id, u.size, u.id is not distinct from u.expected
    from (
      select queue, key, array_agg(id order by id) as ids, array_agg(size order by id) as sizes
      from seen where key is not null group by queue, key
    ) k, unnest(k.ids, k.sizes, array(
      select id from deliveries where queue = k.queue and key = k.key and state <> 'dead'
      order by ${WAITING}, id + 0 limit cardinality(k.ids)
    )) as u(id, size, expected)
  )
  select count(*), max(id), count(*) filter (where free), array_agg(id) filter (where not free), array(
    select id from (select id, sum(size) over (order by id) - size as before from judged where free) f
    where before < w.bytes order by id limit room
  ) into scanned, newest, unblocked, blocked, taken from judged`;

/** One round trip of a replica: its outcomes in, and new claims out. The last row has no id, and a summary for its body. */
const EXCHANGE = `(me bigint, handled bigint[], outcomes json, held bigint[], wants json)
returns table (id bigint, queue text, subscription text, type text, key text, attempts integer, crashes integer, body text)
language plpgsql SETTINGS as $f$
#variable_conflict use_column
declare
  w record; lowest bigint; passed bigint; newest bigint; scan integer; room integer; scanned integer; unblocked integer;
  blocked bigint[]; taken bigint[]; cursors bigint[] := '{}'; more boolean[] := '{}'; alive boolean; last_chance boolean;
begin
  perform set_config('application_name', 'wirebus ' || me || ' 0', true);${TAKE_LOCK}
  alive := exists (select from replicas where id = me and expires_at > '-infinity');
  if cardinality(handled) > 0 or outcomes is not null or held is not null then lowest := settle(me, handled, outcomes, held); end if;
  if held is not null then
    delete from remembered where ctid = any(array(
      select ctid from remembered where expires_at < now() order by expires_at limit 10000 for update skip locked
    ));
  end if;
  if alive and wants is not null then
    lowest := least(lowest, promote());
    for w in select * from json_to_recordset(wants)
      as x(subscriptions text[], types text[], most integer, bytes bigint, after bigint, suspects boolean, shunned integer)
    loop
      passed := least(w.after, lowest - 1); room := w.most; scan := w.most; scanned := scan;
      -- Blocked rows are parked, so that none is looked at twice. While they keep coming, it looks further ahead.
      for pass in 1..5 loop
        exit when room = 0;${CANDIDATES};
        if blocked is not null then update deliveries set state = 'parked' where id = any(blocked); end if;
        if cardinality(taken) > 0 then
          return query with claimed as (
            update deliveries set state = 'running', owner = me where id = any(taken)
            returning id, queue, subscription, type, key, attempts, crashes, body
          ) select * from claimed order by id;
        end if;
        if cardinality(taken) < unblocked then
          passed := coalesce(taken[cardinality(taken)], passed); scanned := scan;
          exit;
        end if;
        passed := coalesce(newest, passed); room := room - cardinality(taken);
        exit when scanned < scan;
        scan := least(scan * 4, 4096); scanned := scan;
      end loop;
      cursors := cursors || passed; more := more || (scanned = scan);
      if w.suspects and w.shunned > 0 then
        last_chance := exists (select from unnest(w.subscriptions, w.types) as s(subscription, type), lateral (
          select from deliveries where state = 'ready' and subscription = s.subscription and type = s.type
            and (crashes >= 2) = true and crashes = w.shunned limit 1) d);
      end if;
    end loop;
  end if;
  body := json_build_object('alive', alive, 'cursors', cursors, 'more', more, 'lastChance', last_chance, 'due',
    1000 * extract(epoch from least(
      (select due_at from deliveries where due_at is not null and state <> 'postponed' order by due_at limit 1),
      (select min(due_at) from timers)
    ) - clock_timestamp()));
  return next;
end $f$`;

/** Renews a lease, condemns the replicas whose own has run out, and ends their transactions. It takes no lock. */
const RENEW = `(me bigint, lease float8, out alive boolean, out condemned boolean) language plpgsql SETTINGS as $f$
declare
  length interval := lease * interval '1 millisecond';
begin
  update replicas set expires_at = clock_timestamp() + length where id = me and expires_at > '-infinity';
  alive := found;
  -- After a restart of the server, the others have had no chance to renew yet.
  if pg_postmaster_start_time() + length / 2 < clock_timestamp() then
    update replicas set expires_at = '-infinity' where id = any(array(
      select id from replicas where expires_at < clock_timestamp() and expires_at > '-infinity' for update skip locked
    ));
  end if;
  condemned := exists (select from replicas where expires_at = '-infinity');
  if condemned then
    begin
      perform pg_terminate_backend(pid) from pg_stat_activity
      where datname = current_database() and pid <> pg_backend_pid() and application_name like any (
        array(select 'wirebus ' || id || ' %' from replicas where expires_at = '-infinity'));
    exception when insufficient_privilege then null;
    end;
  end if;
end $f$`;

/** Replays or discards dead letters. Gives how many there were. */
const AMEND = `(ids bigint[], replay boolean) returns integer language plpgsql SETTINGS as $f$
declare
  queues text[]; keys text[];
begin${TAKE_LOCK}
  select array_agg(id), array_agg(queue), array_agg(key) into ids, queues, keys
  from deliveries where id = any(ids) and state in ('dead', 'held');
  if replay then
    update deliveries set state = 'ready', attempts = 0, crashes = 0, failed_at = null, handler = null, error = null where id = any(ids);
  else
    delete from deliveries where id = any(ids);
  end if;
  perform free_keys(queues, keys);
  return coalesce(cardinality(ids), 0);
end $f$`;

const FUNCTIONS = {
  free_keys: FREE_KEYS,
  settle: SETTLE,
  promote: PROMOTE,
  exchange: EXCHANGE,
  renew: RENEW,
  amend: AMEND,
};

/** `schema` is quoted. A queue's table swings between empty and huge, so plans must not follow its statistics.
 * The functions with no settings are called only by those that have them. */
export function functionsOf(schema: string): string {
  const settings = `set search_path = ${schema}, pg_temp set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off set max_parallel_workers_per_gather = 0`;
  return Object.entries(FUNCTIONS)
    .map(([name, text]) => `\ncreate function ${schema}.${name}${text.replace("SETTINGS", settings)};`)
    .join("\n");
}
