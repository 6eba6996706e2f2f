import type { StreamConfig } from "@nats-io/jetstream";
import type { NodeConnectionOptions, connect } from "@nats-io/transport-node";
import { demand, demandFunction, demandNumber, demandOptions } from "../common/arguments.js";
import { type Class, UsageError } from "../index.js";
import { type ListedMessages, byName, demandName } from "../wire/listed.js";
import type { Supply } from "../wire/supply.js";
import { CLIENT_OPTIONS, checkedClientOptions } from "./client-options.js";

// Not imported by name, which would fail under node10 resolution.
type NatsConnection = Awaited<ReturnType<typeof connect>>;

/** What `nats(...)` takes. Options that are not listed here, such as `servers`, `token` and `tls`, go to the client. */
export interface NatsOptions extends NodeConnectionOptions {
  /** This service's name. Its replicas share its work. */
  readonly service: string;
  /** The classes that leave the process, by their names on the wire. An array lists definitions under their own. */
  readonly messages?: ListedMessages;
  /** A connection of your own, in place of `servers`. It is left open at shutdown. */
  readonly connection?: NatsConnection;
  /** Begins every subject and stream name, to keep systems apart. The default is `wirebus`. */
  readonly namespace?: string;
  /** How many events a subscription with no queue handles at once on this replica. The default is 128. */
  readonly concurrency?: number;
  /** Where a subscription begins the first time that it runs: with `all` stored events, the default, or `new` ones. */
  readonly startFrom?: "all" | "new";
  /** Milliseconds until the server gives a silent replica's event to another. The default is 30,000. */
  readonly ackWait?: number;
  /** How long `publish` keeps trying during an outage. The default is 30,000 ms. */
  readonly publishTimeout?: number;
  /** How long a request with no `timeout` of its own waits. The default is 30,000 ms. */
  readonly requestTimeout?: number;
  /** Settings of the event stream, such as `num_replicas`, or `max_age` in nanoseconds. Start-up corrects them. */
  readonly stream?: Partial<Omit<StreamConfig, "name" | "subjects">>;
  /** The same for the stream of dead letters. */
  readonly deadLetterStream?: Partial<Omit<StreamConfig, "name" | "subjects">>;
  /** Gives a received message the `instance(...)` values of its scope, from its headers. */
  readonly supply?: Supply | undefined;
}

type Defaulted =
  | "service"
  | "namespace"
  | "concurrency"
  | "startFrom"
  | "ackWait"
  | "publishTimeout"
  | "requestTimeout"
  | "stream"
  | "deadLetterStream";

const STREAM_OPTIONS =
  `allow_atomic allow_batched allow_direct allow_msg_counter allow_msg_schedules allow_msg_ttl
  allow_rollup_hdrs compression consumer_limits deny_delete deny_purge description discard discard_new_per_subject
  duplicate_window first_seq max_age max_bytes max_consumers max_msg_size max_msgs max_msgs_per_subject metadata mirror
  mirror_direct no_ack num_replicas persist_mode placement republish retention sealed sources storage
  subject_delete_marker_ttl subject_transform`.split(/\s+/);
/** The server's own minimum: 100 ms. */
const SHORTEST_AGE = 100_000_000;

/** The options with their defaults filled in. */
export interface Settings extends Required<Pick<NatsOptions, Defaulted>> {
  readonly messages: ReadonlyMap<string, Class<object>>;
  readonly supply: Supply | undefined;
  readonly connection: NatsConnection | undefined;
  readonly client: NodeConnectionOptions;
}

/** Refuses options that make no sense. */
export function settingsOf(options: NatsOptions): Settings {
  demand(Object(options) === options, "The options of nats()", "an object", typeof options);
  const {
    service,
    connection,
    messages = {},
    namespace = "wirebus",
    concurrency = 128,
    startFrom = "all",
    ackWait = 30_000,
    publishTimeout = 30_000,
    requestTimeout = 30_000,
    stream = {},
    deadLetterStream = {},
    supply,
    ...client
  } = options;
  demandName("service", service, false);
  demandName("namespace", namespace, false);
  demand(
    Number.isInteger(concurrency) && concurrency > 0,
    "concurrency",
    "a whole number from 1 up",
    concurrency,
  );
  demand(["all", "new"].includes(startFrom), "startFrom", '"all" or "new"', startFrom);
  demandNumber("ackWait", ackWait, 100);
  demandNumber("publishTimeout", publishTimeout, 1);
  demandNumber("requestTimeout", requestTimeout, 1);
  checkStreamOptions("stream", stream);
  checkStreamOptions("deadLetterStream", deadLetterStream);
  if (supply !== undefined) demandFunction("supply", supply);
  const isConnection =
    typeof (connection as Partial<NatsConnection> | null | undefined)?.subscribe === "function";
  demand(connection === undefined || isConnection, "connection", "an open NATS connection", connection);
  const settings = {
    service,
    connection,
    supply,
    deadLetterStream,
    messages: byName(messages),
    namespace,
    concurrency,
    startFrom,
    ackWait,
    publishTimeout,
    requestTimeout,
    stream,
  };
  demandOptions("nats()", options, [...Object.keys(settings), ...CLIENT_OPTIONS]);
  return { ...settings, client: checkedClientOptions(client) };
}

function checkStreamOptions(option: string, config: Partial<StreamConfig>): void {
  demandOptions(`The ${option} of nats()`, config, STREAM_OPTIONS);
  for (const key of ["max_age", "duplicate_window"] as const) {
    const time = config[key];
    if (time === undefined || time === 0 || (Number.isInteger(time) && time >= SHORTEST_AGE)) continue;
    const reason = `${option}.${key} is in nanoseconds, and must be 0 or a whole number from ${SHORTEST_AGE} up`;
    throw new UsageError("INVALID_ARGUMENT", `${reason}, not ${String(time)}. An hour is 3.6e12.`);
  }
  demand(
    !config.no_ack,
    `${option}.no_ack`,
    "false, as a publish waits for the server's answer",
    config.no_ack,
  );
}
