import { reasonOf } from "../common/error-text.js";
import { WirebusError } from "../index.js";

/** The server could not be reached, refused something, or did not confirm that it stored a message. */
export class NatsError extends WirebusError<
  "NATS_UNREACHABLE" | "NATS_SETUP_FAILED" | "NATS_REFUSED" | "NATS_RESTORED" | "NOT_STORED"
> {
  override name = "NatsError";
}

/** An error that says what was being done, and then the server's own words. */
export function refusal(code: NatsError["code"], what: string, cause: unknown): NatsError {
  return cause instanceof NatsError && cause.code === code
    ? cause
    : new NatsError(code, `${what}: ${reasonOf(cause)}`, { cause });
}
