// What the facilities of one bus offer each other, so that none imports another.
import type { Inbox, Outgoing } from "../index.js";

/** An event as a broker will get it. */
export interface Packet {
  readonly type: string;
  /** What the broker drops duplicates by. */
  readonly id: string;
  readonly body: string;
}

/** One durable queue at one moment. */
export interface DurableQueueStatus {
  /** Its name. */
  readonly name: string;
  /** The deliveries that are waiting: for a replica, for their key, or for another attempt. */
  readonly waiting: number;
  /** Those that a replica has claimed. */
  readonly running: number;
  /** Its dead letters. */
  readonly dead: number;
  /** When the oldest waiting delivery was stored; `undefined` if there is none. */
  readonly oldest: Date | undefined;
}

/** The same, with the milliseconds since `oldest` by the database's clock; 0 if there is none. */
export interface AgedQueueStatus extends DurableQueueStatus {
  readonly age: number;
}

/** By what a transaction knows an event that a broker may deliver twice. */
export interface BrokerReceipt {
  readonly subscription: string;
  readonly type: string;
}

/** What the facilities that are installed have left. */
export interface Shared {
  /** From NATS. */
  broker?: {
    /** The names of the events that it carries. */
    readonly events: readonly string[];
    send(packet: Packet, isWanted: () => boolean): Promise<void>;
    /** Whether an error of `send` would come on every later try. */
    isFinal(error: unknown): boolean;
  };
  /** From Postgres. */
  database?: {
    /** Stores the event in the running transaction, for the broker to get after the commit; `undefined` outside one. */
    relay(outgoing: Outgoing, packet: () => Packet): Promise<void> | undefined;
    keeps(queue: string): boolean;
    queues(): Promise<AgedQueueStatus[]>;
  };
}

/** What the facilities of a bus have left. */
export function sharedBy(inbox: Inbox): Shared {
  return inbox.shared;
}
