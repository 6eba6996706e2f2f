import { randomInt } from "node:crypto";
import { ignore } from "../common/in-turn.js";
import { nameOf, classOf } from "../common/names.js";
import { type Arrival, DisposedError, type MessageIdentity } from "../index.js";
import { CloudEvents } from "../wire/cloud-event.js";
import { Codec } from "../wire/codec.js";
import type { SizeLimit } from "../wire/encoding.js";
import { WireError } from "../wire/errors.js";
import type { Database, Query } from "./database/database.js";
import { openDatabase } from "./database/open.js";
import type { Settings } from "./options.js";
import { prepareSchema, quotedSchema } from "./schema/migrate.js";
import { fingerprintOf } from "./schema/text.js";

/** The limit on a message, and on a saga's state. */
export const SIZE_LIMIT: SizeLimit = {
  bytes: 8 * 1024 * 1024,
  advice: "Store the bulk elsewhere, and send a reference to it.",
};
/** Notices to the other replicas are at least this many milliseconds apart. */
const NOTICE_GAP = 20;

/** The database of one service, opened on first use, and what everything that uses it shares. */
export class Store {
  /** As it stands in SQL. */
  readonly schema: string;
  readonly channel: string;
  readonly format: CloudEvents;
  /** Who this process is to the others. It changes when its lease is lost. */
  replica = newReplicaId();
  /** Set while it is open. */
  database: Database | undefined;
  /** Called when this process has made something ready to run, or has changed what is due. */
  readonly onNews = new Set<() => void>();
  #opening: Promise<Database> | undefined;
  #notice: "none" | "sent" | "due" = "none";
  #hasEnded = false;

  constructor(readonly settings: Settings) {
    this.schema = quotedSchema(settings.schema);
    this.channel = `wirebus ${fingerprintOf(settings.schema)}`;
    this.format = new CloudEvents(new Codec(settings.messages), settings.schema);
  }

  open(): Promise<Database> {
    if (this.#hasEnded)
      return Promise.reject(
        new DisposedError("CONTAINER_DISPOSED", "The container has been disposed, and its database with it."),
      );
    return (this.#opening ??= this.#open().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  readonly control: Query = async (text, parameters) =>
    (this.database ?? (await this.open())).control(text, parameters);

  /** The listed name and the stored text of a message. Refuses one that cannot be stored. */
  encode(
    message: object,
    identity: MessageIdentity & Pick<Arrival, "depth" | "source">,
  ): { type: string; body: string } {
    const type = this.format.codec.nameOf(message);
    if (type !== undefined) return { type, body: this.format.write(type, message, identity, SIZE_LIMIT) };
    const name = nameOf(classOf(message));
    throw new WireError(
      "NOT_SERIALISABLE",
      `${name} cannot be stored, as it is not listed. Add it to postgres({ messages }).`,
    );
  }

  /** The message in a stored text, if this process can decode it. A row for NATS has a line before it. */
  decode(type: string, body: string): object | undefined {
    try {
      return this.format.readAs(type, this.settings.messages.get(type)!, body.replace(/^[\w-]+\n/, ""))
        .message;
    } catch {
      return undefined;
    }
  }

  /** Wakes this replica at once, and the others by one gathered notice, which in a transaction would slow every commit. */
  readonly announce = (): void => {
    for (const listener of this.onNews) listener();
    if (this.#notice !== "none") this.#notice = "due";
    else if (this.database && !this.database.replicas) {
      this.#notice = "sent";
      // This replica's own claim goes first.
      if (this.settings.consume) setImmediate(() => this.#notify());
      else this.#notify();
    }
  };

  /** Unless it is `final`, a later use opens it again. */
  async close(final: boolean): Promise<void> {
    this.#hasEnded ||= final;
    const database = await this.#opening?.catch(ignore);
    this.#opening = this.database = undefined;
    await database?.close();
  }

  #notify(): void {
    const afterGap = (): void => {
      if (this.#notice === "due") this.#notify();
      else this.#notice = "none";
    };
    const sending = this.database?.control("select pg_notify($1, $2)", [this.channel, String(this.replica)]);
    this.#notice = sending ? "sent" : "none";
    // The others poll too.
    void sending?.catch(ignore).then(() => setTimeout(afterGap, NOTICE_GAP).unref());
  }

  async #open(): Promise<Database> {
    const database = await openDatabase(this.settings);
    try {
      await prepareSchema(database, this.settings.schema, this.settings.migrate);
    } catch (error) {
      await database.close();
      throw error;
    }
    return (this.database = database);
  }
}

/** An id that no other replica has had. */
export function newReplicaId(): number {
  return randomInt(1, 2 ** 48);
}
