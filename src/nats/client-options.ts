import type { NodeConnectionOptions } from "@nats-io/transport-node";
import { demand, demandNumber } from "../common/arguments.js";
import { UsageError } from "../index.js";

const NUMBERS = [
  "maxPingOut",
  "pingInterval",
  "reconnectJitter",
  "reconnectJitterTLS",
  "reconnectTimeWait",
  "timeout",
] as const;

/** What the client takes. It ignores anything else in silence. */
export const CLIENT_OPTIONS: readonly string[] = [
  ...NUMBERS,
  ...`authenticator debug ignoreAuthErrorAbort ignoreClusterUpdates inboxPrefix maxReconnectAttempts name noAsyncTraces
    noEcho noRandomize pass pedantic port reconnect reconnectDelayHandler reconnectToServer resolve servers tls token user
    verbose waitOnFirstConnect`.split(/\s+/),
];

/** Refuses what makes no sense, and moves credentials out of the addresses, where the client would ignore them. */
export function checkedClientOptions(options: NodeConnectionOptions): NodeConnectionOptions {
  for (const name of NUMBERS) demandNumber(name, options[name]);
  if (!options.servers) return options;
  const given: unknown[] = [options.servers].flat();
  demand(
    given.every((it) => typeof it === "string"),
    "servers",
    "an address or an array of them",
    typeof options.servers,
  );
  // A comma parts addresses, as in NATS_URL, unless it is in a password.
  const addresses = given.flatMap((it) => it.split(it.includes("@") ? /,\s*(?=\w+:\/\/)/ : /,\s*/));
  const credentials = new Set(addresses.flatMap((it) => /^(?:\w+:\/\/)?(.*)@/s.exec(it)?.[1] ?? []));
  const servers = addresses.map((it) => it.replace(/^(\w+:\/\/)?.*@/s, "$1"));
  const [only] = credentials;
  if (only === undefined || (options.user ?? options.token ?? options.authenticator) !== undefined)
    return { ...options, servers };
  if (credentials.size > 1)
    throw new UsageError(
      "INVALID_ARGUMENT",
      "The addresses in servers hold different credentials. The client takes one set.",
    );
  const colon = only.indexOf(":");
  return colon < 0
    ? { ...options, servers, token: decoded(only) }
    : { ...options, servers, user: decoded(only.slice(0, colon)), pass: decoded(only.slice(colon + 1)) };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
