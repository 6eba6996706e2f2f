import { reasonOf } from "../common/error-text.js";
import { memberOf } from "../common/names.js";
import { WirebusError } from "../index.js";

/** The database could not be used, a transaction could not go on, or a saga could not take its step. */
export class PostgresError extends WirebusError<
  | "POSTGRES_SETUP_FAILED"
  | "POSTGRES_OUTAGE"
  | "NOT_STORED"
  | "TRANSACTION_ENDED"
  | "TRANSACTION_ABORTED"
  | "LEASE_LOST"
  | "NO_SAGA_INSTANCE"
  | "SAGA_VERSION"
> {
  override name = "PostgresError";
}

/** An error that says what was being done, and then why it failed. */
export function failed(code: PostgresError["code"], what: string, cause: unknown): PostgresError {
  return new PostgresError(code, `${what}: ${wordsOf(cause)}`, { cause });
}

/** Node gives no message, only a code, when every address of a host has refused. */
export function wordsOf(error: unknown): string {
  return reasonOf(error) || String(memberOf(error, "code"));
}

const outages = new WeakSet<object>();

/** Notes that `error` came from losing the database, and not from what was asked of it. */
export function asOutage<Thrown>(error: Thrown): Thrown {
  if (Object(error) === error) outages.add(error as object);
  return error;
}

/** Whether `error`, or what caused it, was noted as an outage. */
export function isOutage(error: unknown): boolean {
  return causesOf(error).some((it) => outages.has(it));
}

/** Whether the server says that it is going away, is out of room, or refuses writes. */
export function saysUnavailable(error: unknown): boolean {
  return causesOf(error).some(
    (it) => /^(08\w{3}|57P0[1-3]|53[13]00|25006)$/.test(sqlStateOf(it)) && sqlStateOf(it) !== "08P01",
  );
}

/** Whether a statement failed only because an earlier one of its transaction had. */
export function saysAborted(error: unknown): boolean {
  return causesOf(error).some(
    (it) => sqlStateOf(it) === "25P02" || reasonOf(it).includes("transaction is aborted"),
  );
}

function sqlStateOf(error: object): string {
  return String(memberOf(error, "originalCode") ?? memberOf(error, "code"));
}

/** Libraries wrap the driver's error, each in its own field. */
function causesOf(error: unknown): object[] {
  const found = new Set([error]);
  for (const each of found)
    for (const key of found.size < 30 ? ["cause", "driverError", "meta", "driverAdapterError"] : [])
      found.add(memberOf(each, key));
  return [...found].filter((it): it is object => Object(it) === it);
}

/** The error of a commit that Postgres turned, or would turn, into a rollback. */
export function abortedError(cause?: unknown): PostgresError {
  const reason =
    "The transaction was rolled back, because one of its statements failed and the error was swallowed.";
  return new PostgresError("TRANSACTION_ABORTED", `${reason} Let the error through, or use a savepoint.`, {
    cause,
  });
}

/** The error of a delivery that this replica no longer holds. It costs no attempt. */
export function leaseLost(): PostgresError {
  return asOutage(
    new PostgresError(
      "LEASE_LOST",
      "This replica has lost its lease, so the delivery goes to whichever claims it next.",
    ),
  );
}
