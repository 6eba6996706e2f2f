import { demand, demandFunction, demandOptions } from "../../common/arguments.js";
import { reasonOf } from "../../common/error-text.js";
import { SOURCE } from "../../common/traffic.js";
import { type EventMessage, type SendingRegistration, UsageError, factory, token } from "../../index.js";
import { demandName } from "../../wire/listed.js";
import { cronOf } from "./cron.js";

/** What `recurring` takes after its function. */
export interface RecurringOptions {
  /** The zone whose clock the pattern is read by, such as `Europe/Oslo`. The default is UTC. */
  readonly timeZone?: string | undefined;
  /** After downtime, fire `once` for all the ticks that were missed, the default, or `skip` them. */
  readonly missed?: "once" | "skip" | undefined;
}

/** One recurring event. */
export interface Recurrence {
  readonly name: string;
  readonly pattern: string;
  readonly timeZone: string;
  readonly missed: "once" | "skip";
  readonly make: (due: Date) => EventMessage;
}

/** The annotation by which the facility learns of one. */
export const Recurrences = token<Recurrence>("recurring");

/**
 * A registration that publishes an event at each tick of a cron pattern, once across all replicas.
 * @example recurring("report", "0 3 * * *", (due) => new ReportDue(due), { timeZone: "Europe/Oslo" })
 */
export function recurring(
  name: string,
  pattern: string,
  make: (due: Date) => EventMessage,
  options: RecurringOptions = {},
): SendingRegistration {
  demandName("The name of a recurring event", name, true);
  demandFunction(`The function of recurring("${name}")`, make);
  demandOptions(`recurring("${name}")`, options, ["timeZone", "missed"]);
  const { timeZone = "UTC", missed = "once" } = options;
  demand(["once", "skip"].includes(missed), "missed", '"once" or "skip"', missed);
  demand(
    isTimeZone(timeZone),
    `The timeZone of recurring("${name}")`,
    "a zone such as Europe/Oslo",
    timeZone,
  );
  // Croner would take a text with a colon for a date.
  demand(
    typeof pattern === "string" && !pattern.includes(":"),
    `The pattern of recurring("${name}")`,
    "a cron pattern",
    pattern,
  );
  try {
    if (!cronOf(pattern, timeZone).nextRun(new Date(0))) throw new Error("no date matches it");
  } catch (error) {
    throw new UsageError(
      "INVALID_ARGUMENT",
      `The pattern of recurring("${name}"), "${pattern}", cannot be used: ${reasonOf(error)}`,
    );
  }
  return factory(token<string>(`recurring(${name}, ${pattern}, ${timeZone})`), [], () => name)
    .annotate(Recurrences, { name, pattern, timeZone, missed, make })
    .annotate(SOURCE, { code: make, makes: true })
    .requiresFacility("postgres");
}

function isTimeZone(timeZone: unknown): boolean {
  try {
    return typeof timeZone === "string" && Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
