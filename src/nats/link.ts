import { setTimeout as sleep } from "node:timers/promises";
import {
  JetStreamApiError,
  type ApiError,
  type JetStreamManager,
  jetstreamManager,
} from "@nats-io/jetstream";
import {
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  PermissionViolationError,
  connect,
  headers,
} from "@nats-io/transport-node";
import { reasonOf } from "../common/error-text.js";
import { ignore } from "../common/in-turn.js";
import { CloudEvents } from "../wire/cloud-event.js";
import { Codec } from "../wire/codec.js";
import type { HeaderList } from "../wire/content.js";
import type { SizeLimit } from "../wire/encoding.js";
import type { Troubles } from "../wire/troubles.js";
import { NatsError, refusal } from "./errors.js";
import { Names } from "./names.js";
import type { Settings } from "./options.js";
import { NO_RESPONDERS, Replies } from "./replies.js";
import { ensureStreams } from "./streams.js";

const STORE_ATTEMPT_TIMEOUT = 5000;
const STORE_PAUSE = 100;
/** How long shutdown waits for a server that may be gone. */
const GOODBYE_TIMEOUT = 2000;
/** Room under the server's limit for NATS headers, including those that a replay adds. */
export const HEADER_ROOM = 512;

/** An open connection whose streams exist. */
export interface Session {
  readonly connection: NatsConnection;
  readonly manager: JetStreamManager;
}

/** The connection to NATS, opened on first use, and what everything that uses it shares. */
export class Link {
  readonly names: Names;
  readonly format: CloudEvents;
  /** Set while it is open. */
  session: Session | undefined;
  /** When the event stream was made. It changes if the server loses its store. */
  streamCreated = "";
  isConnected = true;
  /** Called when the connection drops or comes back, and when the event stream turns out to be a new one. */
  readonly onChange = new Set<() => void>();
  /** Each may take a refused publish as its own affair, and then returns `true`. */
  readonly onRefusal = new Set<(error: PermissionViolationError) => boolean>();
  readonly #receipts = new Replies();
  #opening: Promise<Session> | undefined;
  #restoring: Promise<void> | undefined;
  #maxPayload = 1024 * 1024;

  constructor(
    readonly settings: Settings,
    readonly troubles: Troubles,
  ) {
    this.names = new Names(settings.namespace, settings.service);
    this.format = new CloudEvents(new Codec(settings.messages), settings.service);
  }

  /** The server's limit on one message, as last heard. */
  get maxPayload(): number {
    return (this.#maxPayload = this.session?.connection.info?.max_payload ?? this.#maxPayload);
  }

  get limit(): SizeLimit {
    return { bytes: this.maxPayload - HEADER_ROOM, advice: "Send less, or raise the server's max_payload." };
  }

  open(): Promise<Session> {
    return (this.#opening ??= this.#open().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  /** Makes the streams again if they are gone, and says so. */
  restoreStreams(): Promise<void> {
    const restore = async (): Promise<void> => {
      const { manager } = await this.open();
      const { created, made } = await ensureStreams(manager, this.names, this.settings);
      const isNew = created !== this.streamCreated;
      this.streamCreated = created;
      for (const name of made) {
        const text = `The stream ${name} was missing from the server, and has been made again. What it held is gone.`;
        this.troubles.passed(name);
        this.troubles.report(name, new NatsError("NATS_RESTORED", text));
      }
      if (isNew) this.#changed();
    };
    return (this.#restoring ??= restore().finally(() => (this.#restoring = undefined)));
  }

  /**
   * Stores a message in a stream, and gives its sequence number. It tries again through an outage, which is safe because
   * the server drops a second message with the same id. A rejection means that it may or may not have been stored.
   */
  async store(
    subject: string,
    body: Uint8Array | string,
    id: string,
    extra: MsgHdrs,
    isWanted = (): boolean => true,
  ): Promise<number> {
    const { connection } = this.session ?? (await this.open());
    const deadline = Date.now() + this.settings.publishTimeout;
    extra.set("Nats-Msg-Id", id);
    for (;;) {
      try {
        return await this.#storeOnce(
          connection,
          subject,
          body,
          extra,
          Math.max(1, Math.min(STORE_ATTEMPT_TIMEOUT, deadline - Date.now())),
        );
      } catch (thrown) {
        let error = thrown;
        const isFinal = (): boolean =>
          isRefusal(error) || isTooLarge(error) || connection.isClosed() || !this.session;
        const mayGoOn = (): boolean => !isFinal() && isWanted() && Date.now() + STORE_PAUSE < deadline;
        // Its stream may be gone.
        if (mayGoOn() && this.isConnected) await this.restoreStreams().catch((it: unknown) => (error = it));
        if (!mayGoOn()) throw refusal("NOT_STORED", `NATS did not confirm that it stored ${subject}`, error);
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
    this.#receipts.close(new Error("the connection was closed"));
    if (!this.settings.connection) await session.connection.close();
  }

  #storeOnce(
    connection: NatsConnection,
    subject: string,
    body: Uint8Array | string,
    marks: MsgHdrs,
    timeout: number,
  ): Promise<number> {
    return new Promise((resolve, reject) => {
      if (!this.isConnected) throw new Error("the connection is down");
      const forget = this.#receipts.ask(connection, subject, body, marks, (answer) => {
        clearTimeout(timer);
        const outcome = answer instanceof Error ? answer : receiptIn(answer);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      });
      const timer = setTimeout(() => (forget(), reject(new Error("timeout"))), timeout);
    });
  }

  async #open(): Promise<Session> {
    const connection = this.settings.connection ?? (await this.#connect());
    try {
      const manager = await jetstreamManager(connection);
      this.streamCreated = (await ensureStreams(manager, this.names, this.settings)).created;
      this.isConnected = true;
      this.session = { connection, manager };
      void this.#watch(this.session);
      return this.session;
    } catch (error) {
      if (!this.settings.connection) await connection.close();
      throw refusal("NATS_SETUP_FAILED", "JetStream could not be set up", error);
    }
  }

  async #connect(): Promise<NatsConnection> {
    const { client, service } = this.settings;
    try {
      return await connect({
        name: service,
        maxReconnectAttempts: -1,
        noAsyncTraces: true,
        ignoreAuthErrorAbort: true,
        ...client,
      });
    } catch (error) {
      // The client's error may hold credentials, and is therefore not the cause.
      const addresses = [client.servers ?? `127.0.0.1:${client.port ?? 4222}`].flat().join(", ");
      const reason = reasonOf(error).replace(/\S*@/g, "");
      throw new NatsError("NATS_UNREACHABLE", `Could not connect to NATS at ${addresses}: ${reason}`);
    }
  }

  async #watch(session: Session): Promise<void> {
    for await (const status of session.connection.status()) {
      if (this.session !== session) return;
      if (status.type === "error") this.#refused(status.error);
      if (status.type !== "disconnect" && status.type !== "reconnect") continue;
      this.isConnected = status.type === "reconnect";
      if (this.isConnected) this.troubles.passed("connection");
      else this.#receipts.fail(new Error("the connection was lost"));
      this.#changed();
    }
    const cause = await session.connection.closed();
    if (this.session !== session) return;
    const what = "The connection to NATS has closed for good, so no message is sent or received";
    this.troubles.report(
      "closing",
      refusal("NATS_UNREACHABLE", what, cause ?? "its owner closed it, or it may not reconnect"),
    );
  }

  #refused(error: Error): void {
    let kind = error.message;
    if (error instanceof PermissionViolationError) {
      const { subject, operation } = error;
      this.#receipts.fail(error, subject);
      // Subscriptions and requests hear of their own refusals, and a connection of the user's has other subjects too.
      if (operation !== "publish" || [...this.onRefusal].some((takes) => takes(error))) return;
      const isAnswer = subject.startsWith("$JS.ACK.") && subject.includes(`.${this.names.eventStream}.`);
      const isCovered =
        /^\$JS\./.test(subject) ||
        ["events", "dead"].some((it) => subject.startsWith(`${this.names.namespace}.${it}.`));
      if (
        !isAnswer &&
        (isCovered || (this.settings.connection && !subject.startsWith(`${this.names.namespace}.`)))
      )
        return;
      kind = subject.split(".", 1)[0]!;
    }
    this.troubles.report(
      "connection",
      refusal("NATS_REFUSED", "The server refused this service", error),
      kind,
    );
  }

  #changed(): void {
    for (const listener of this.onChange) listener();
  }
}

/** The sequence number in the server's answer to a publish, or else its reason. */
function receiptIn(answer: Msg): number | Error {
  if (answer.headers?.code === NO_RESPONDERS) return new Error("no stream takes its subject");
  try {
    const { seq, error } = answer.json<{ seq?: unknown; error?: ApiError }>();
    if (error) return new JetStreamApiError(error);
    if (typeof seq === "number") return seq;
  } catch {
    // Some other subscriber has answered.
  }
  return new Error("the answer was not JetStream's");
}

/** Whether the server has said no, as opposed to being away. */
export function isRefusal(error: unknown): boolean {
  if (error instanceof JetStreamApiError)
    return error.status !== 503 || /maximum|exceed|insufficient|sealed/i.test(error.message);
  return error instanceof PermissionViolationError || (error instanceof Error && isRefusal(error.cause));
}

/** Whether a message was refused for its own size, which no later try will change. */
export function isTooLarge(error: unknown): boolean {
  return /max_payload|message size exceeds|header size exceeds/i.test(reasonOf(error));
}

/** The NATS headers of a CloudEvent in structured mode. */
export function eventHeaders(): MsgHdrs {
  const result = headers();
  result.set("Content-Type", "application/cloudevents+json");
  return result;
}

/** The headers that make a message a CloudEvent in binary mode, if it has any. */
export function binaryHeaders({ headers: all }: Pick<Msg, "headers">): HeaderList | undefined {
  const names = all?.keys() ?? [];
  if (!names.some((name) => /^ce-/i.test(name))) return undefined;
  return names.filter((name) => /^(ce-|content-type$)/i.test(name)).map((name) => [name, all!.get(name)]);
}

/** Waits for a farewell to the server, but not through an outage. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  const timer = new AbortController();
  await Promise.race([work, sleep(GOODBYE_TIMEOUT, undefined, { signal: timer.signal })]).catch(ignore);
  timer.abort();
}
