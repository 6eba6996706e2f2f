import { reasonOf } from "../common/error-text.js";
import { memberOf } from "../common/names.js";
import { type ValidationIssue, WirebusError } from "../index.js";

/** A message cannot be sent as it is, or what arrived cannot be read or run. */
export class WireError extends WirebusError<
  "NOT_SERIALISABLE" | "MESSAGE_TOO_LARGE" | "UNDECODABLE" | "CRASH_LOOP"
> {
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
export function factsOf(error: unknown, length?: number): ErrorFacts {
  const [name, code, issues] = ["name", "code", "issues"].map((key) => memberOf(error, key));
  const plain = (issue: unknown): ValidationIssue => ({
    message: reasonOf(issue),
    path: [memberOf(issue, "path") ?? []]
      .flat()
      .map((key) => (typeof key === "number" ? key : reasonOf(key))),
  });
  return {
    name: typeof name === "string" ? name.slice(0, 100) : "Error",
    message: reasonOf(error, length),
    ...(typeof code === "number" ? { code } : typeof code === "string" && { code: code.slice(0, 100) }),
    ...(code === "VALIDATION_FAILED" && Array.isArray(issues) && { issues: issues.slice(0, 100).map(plain) }),
  };
}

/** The error for what arrived and cannot be read. */
export function undecodable(reason: string): WireError {
  return new WireError("UNDECODABLE", `The message cannot be decoded: ${reason}.`);
}

/** Stands for the message in a failure, when it could not be decoded. */
export class UndecodableMessage {
  constructor(readonly subject: string) {}
}
