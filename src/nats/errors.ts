import { reasonOf } from "../common/error-text.js";
import { type ValidationIssue, WirebusError } from "../index.js";

/** The server could not be reached, or did not confirm that it stored a message. */
export class NatsError extends WirebusError<"NATS_UNREACHABLE" | "NATS_SETUP_FAILED" | "NOT_STORED"> {
  override name = "NatsError";
}

/** A message cannot be sent as it is, or what arrived cannot be read. */
export class WireError extends WirebusError<"NOT_SERIALISABLE" | "MESSAGE_TOO_LARGE" | "UNDECODABLE"> {
  override name = "WireError";
}

/** What travels of an error. */
export interface ErrorFacts {
  readonly name: string;
  readonly message: string;
  readonly code?: string | number;
  readonly issues?: readonly ValidationIssue[];
}

/** An error from another process, with its `name`, `message` and `code`. Its stack stays there. */
export class RemoteError extends Error {
  /** The original's code, if it had one. */
  readonly code: string | number | undefined;
  /** The faults, if the original was a `ValidationError`. */
  readonly issues: readonly ValidationIssue[] | undefined;

  /** @internal */
  constructor(facts: ErrorFacts) {
    super(facts.message);
    this.name = facts.name;
    this.code = facts.code;
    this.issues = facts.issues;
  }
}

/** The facts of whatever was thrown, small enough to travel. */
export function factsOf(error: unknown): ErrorFacts {
  const { name, code, issues } = Object(error) as {
    name?: unknown;
    code?: unknown;
    issues: readonly ValidationIssue[];
  };
  const plain = ({ message, path }: ValidationIssue): ValidationIssue => ({
    message,
    path: path.map((key) => (typeof key === "symbol" ? String(key) : key)),
  });
  return {
    name: typeof name === "string" ? name.slice(0, 100) : "Error",
    message: reasonOf(error),
    ...(typeof code === "number" ? { code } : typeof code === "string" && { code: code.slice(0, 100) }),
    ...(code === "VALIDATION_FAILED" && Array.isArray(issues) && { issues: issues.slice(0, 100).map(plain) }),
  };
}
