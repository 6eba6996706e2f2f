import { createHash } from "node:crypto";

/** The subjects, streams and consumers of one service. They are stored on the server, so they must never change. */
export class Names {
  readonly eventStream: string;
  readonly deadStream: string;
  readonly deadLetters: string;
  readonly cancellations: string;

  constructor(
    private readonly namespace: string,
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

  /** Readable, and unique through its hash whatever text the subscription's name holds. */
  consumer(subscription: string, event: string): string {
    const parts = [this.service, subscription, event];
    const hash = createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 16);
    return [...parts.map((part) => part.replace(/[^A-Za-z0-9]+/g, "-").slice(0, 30)), hash].join("_");
  }
}
