import { setTimeout as sleep } from "node:timers/promises";
import {
  JetStreamApiError,
  type JetStreamClient,
  type JetStreamManager,
  type StreamConfig,
  jetstreamManager,
} from "@nats-io/jetstream";
import { type MsgHdrs, type NatsConnection, connect, headers, nanos } from "@nats-io/transport-node";
import { reasonOf } from "../common/error-text.js";
import { ignore } from "../common/in-turn.js";
import { CONTENT_TYPE, CloudEvents } from "./cloud-event.js";
import { Codec } from "./codec.js";
import { NatsError } from "./errors.js";
import { Names } from "./names.js";
import type { Settings } from "./options.js";

const WEEK = 7 * 24 * 60 * 60 * 1000;
const STORE_ATTEMPT_TIMEOUT = 5000;
const STORE_PAUSE = 100;
/** How long shutdown waits for a server that may be gone. */
const GOODBYE_TIMEOUT = 2000;
const STREAM_NAME_IN_USE = 10058;

/** An open connection whose streams exist. */
export interface Session {
  readonly connection: NatsConnection;
  readonly client: JetStreamClient;
  readonly manager: JetStreamManager;
}

/** The connection to NATS, opened on first use, and what everything that uses it shares. */
export class Link {
  readonly names: Names;
  readonly codec: Codec;
  readonly format: CloudEvents;
  /** Set while it is open. */
  session: Session | undefined;
  /** Called when the connection drops. */
  readonly onDisconnect = new Set<() => void>();
  #opening: Promise<Session> | undefined;
  #maxPayload = 1024 * 1024;

  constructor(readonly settings: Settings) {
    this.names = new Names(settings.namespace, settings.service);
    this.codec = new Codec(settings.messages);
    this.format = new CloudEvents(this.codec, settings.service);
  }

  /** The server's limit on one message, as last heard. */
  get maxPayload(): number {
    return (this.#maxPayload = this.session?.connection.info?.max_payload ?? this.#maxPayload);
  }

  open(): Promise<Session> {
    return (this.#opening ??= this.#open().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  /**
   * Stores a message in a stream. It tries again through an outage, which is safe because the server
   * drops a second message with the same id. A rejection means that it may or may not have been stored.
   */
  async store(
    subject: string,
    bytes: Uint8Array,
    id: string,
    extra: MsgHdrs,
    isWanted = (): boolean => true,
  ): Promise<void> {
    const { connection, client } = this.session ?? (await this.open());
    const deadline = Date.now() + this.settings.publishTimeout;
    for (;;) {
      try {
        const timeout = Math.max(1, Math.min(STORE_ATTEMPT_TIMEOUT, deadline - Date.now()));
        await client.publish(subject, bytes, { msgID: id, headers: extra, timeout });
        return;
      } catch (error) {
        const isFinal =
          (error instanceof JetStreamApiError && error.status !== 503) ||
          connection.isClosed() ||
          !this.session;
        if (isFinal || !isWanted() || Date.now() + STORE_PAUSE >= deadline) {
          throw new NatsError(
            "NOT_STORED",
            `NATS did not confirm that it stored ${subject}: ${reasonOf(error)}`,
            { cause: error },
          );
        }
        await sleep(STORE_PAUSE);
      }
    }
  }

  /** Sends what is buffered, and closes the connection unless it is the user's. */
  async close(): Promise<void> {
    const session = await this.#opening?.catch(ignore);
    this.#opening = this.session = undefined;
    if (!session) return;
    await briefly(session.connection.flush());
    if (!this.settings.connection) await session.connection.close();
  }

  async #open(): Promise<Session> {
    const connection = this.settings.connection ?? (await this.#connect());
    try {
      const manager = await jetstreamManager(connection);
      const { names, settings } = this;
      await addStream(manager, {
        max_age: nanos(WEEK),
        ...settings.stream,
        name: names.eventStream,
        subjects: [names.subject("events", ">")],
      });
      await addStream(manager, {
        num_replicas: settings.stream.num_replicas ?? 1,
        name: names.deadStream,
        subjects: [names.subject("dead", ">")],
      });
      void this.#watch(connection);
      return (this.session = { connection, manager, client: manager.jetstream() });
    } catch (error) {
      if (!this.settings.connection) await connection.close();
      throw new NatsError(
        "NATS_SETUP_FAILED",
        `The JetStream streams could not be set up: ${reasonOf(error)}`,
        { cause: error },
      );
    }
  }

  async #connect(): Promise<NatsConnection> {
    const { client, service } = this.settings;
    try {
      return await connect({ name: service, maxReconnectAttempts: -1, noAsyncTraces: true, ...client });
    } catch (error) {
      // An address may hold credentials, and so may the client's error, which is therefore not the cause.
      const servers = [client.servers ?? `127.0.0.1:${client.port ?? 4222}`].flat();
      const addresses = servers.map((server) => server.slice(server.lastIndexOf("@") + 1)).join(", ");
      const reason = reasonOf(error).replace(/\S*@/g, "");
      throw new NatsError("NATS_UNREACHABLE", `Could not connect to NATS at ${addresses}: ${reason}`);
    }
  }

  async #watch(connection: NatsConnection): Promise<void> {
    for await (const { type } of connection.status()) {
      if (this.session?.connection !== connection) return;
      if (type === "disconnect") this.onDisconnect.forEach((listener) => listener());
    }
  }
}

/** The NATS headers of a CloudEvent. */
export function eventHeaders(): MsgHdrs {
  const result = headers();
  result.set("Content-Type", CONTENT_TYPE);
  return result;
}

/** Waits for a farewell to the server, but not through an outage. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  const timer = new AbortController();
  await Promise.race([work, sleep(GOODBYE_TIMEOUT, undefined, { signal: timer.signal })]).catch(ignore);
  timer.abort();
}

// A stream that exists with other limits was tuned by someone, and is left as it is.
async function addStream(
  manager: JetStreamManager,
  config: Partial<StreamConfig> & { name: string },
): Promise<void> {
  try {
    await manager.streams.add(config);
  } catch (error) {
    if (!(error instanceof JetStreamApiError && error.code === STREAM_NAME_IN_USE))
      await manager.streams.info(config.name).catch(() => Promise.reject(error));
  }
}
