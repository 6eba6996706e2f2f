import type { StreamConfig } from "@nats-io/jetstream";
import type { NodeConnectionOptions, connect } from "@nats-io/transport-node";
import { demand, demandNumber } from "../common/arguments.js";
import { type ListedMessages, type NamedMessages, byName, demandName } from "../wire/listed.js";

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
  /** Changes to the event stream when it is first created, such as `num_replicas` or `max_age`. */
  readonly stream?: Partial<Omit<StreamConfig, "name" | "subjects">>;
}

type Defaulted =
  | "service"
  | "namespace"
  | "concurrency"
  | "startFrom"
  | "ackWait"
  | "publishTimeout"
  | "requestTimeout"
  | "stream";

/** The options with their defaults filled in. */
export interface Settings extends Required<Pick<NatsOptions, Defaulted>> {
  readonly messages: NamedMessages;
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
  return {
    service,
    connection,
    messages: Object.fromEntries(byName(messages)),
    namespace,
    concurrency,
    startFrom,
    ackWait,
    publishTimeout,
    requestTimeout,
    stream,
    client,
  };
}
