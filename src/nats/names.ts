import { createHash } from "node:crypto";

/** The subjects, streams and consumers of one service. They are stored on the server, so they must never change. */
export class Names {
  readonly eventStream: string;
  readonly deadStream: string;
  readonly deadLetters: string;
  readonly cancellations: string;

  constructor(
    readonly namespace: string,
    private readonly service: string,
  ) {
    this.eventStream = `${namespace}_events`;
    this.deadStream = `${namespace}_dead`;
    this.deadLetters = this.subject("dead", service);
    this.cancellations = `${namespace}.cancel`;
  }

  subject(kind: "events" | "requests" | "services" | "dead", name: string): string {
    return `${this.namespace}.${kind}.${name}`;
  }

  /** Holds the pieces of the dead letters that are too large for one message. */
  get deadParts(): string {
    return `${this.deadLetters}.parts`;
  }

  /** Holds the count of runs of an event that is suspected of ending its process. */
  runsOf(delivery: string): string {
    return `${this.deadLetters}.runs.${hashOf([delivery], 32)}`;
  }

  /** What the server drops duplicates by. An id that its sender chose is unique only for its service and type. */
  duplicateKey(type: string, id: string): string {
    return hashOf([this.service, type, id], 32);
  }

  /** Readable, and unique through its hash whatever text the subscription's name holds. */
  consumer(subscription: string, event: string): string {
    const parts = [this.service, subscription, event];
    return [...parts.map((part) => part.replace(/[^A-Za-z0-9]+/g, "-").slice(0, 30)), hashOf(parts, 16)].join(
      "_",
    );
  }
}

function hashOf(parts: readonly string[], length: number): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, length);
}
