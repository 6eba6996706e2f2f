/** The oldest version of each optional peer that wirebus works with, and the one to advise. */
export const PEERS = {
  "@dagrejs/dagre": { oldest: "3.1", advised: "3" },
  "@electric-sql/pglite": { oldest: "0.6", advised: "0.6" },
  "@nats-io/jetstream": { oldest: "3.4", advised: "3.4" },
  "@nats-io/transport-node": { oldest: "3.4", advised: "3.4" },
  "@nestjs/common": { oldest: "11.0", advised: "12" },
  "@nestjs/core": { oldest: "11.0", advised: "12" },
  "@opentelemetry/api": { oldest: "1.9", advised: "1" },
  express: { oldest: "4.0", advised: "5" },
  fastify: { oldest: "4.0", advised: "5" },
  hono: { oldest: "4.0", advised: "4" },
  pg: { oldest: "8.13", advised: "8" },
  rxjs: { oldest: "7.0", advised: "7" },
  tsx: { oldest: "4.19", advised: "4" },
} as const;

/** The name of an optional peer. */
export type Peer = keyof typeof PEERS;

/** Whether `version` comes before `oldest`, which is a major and a minor number. */
export function isOlder(version: string, oldest: string): boolean {
  const [found, wanted] = [version, oldest].map((it) => it.split(".").map((part) => parseInt(part, 10)));
  return (found![0]! - wanted![0]! || found![1]! - wanted![1]!) < 0;
}
