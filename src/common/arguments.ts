import { refuseOtherCopy } from "./copies.js";
import { UsageError } from "./errors.js";
import { didYouMean, shown } from "./names.js";

/** Throws unless `holds`, saying what `subject` must be and what it was. */
export function demand(
  holds: boolean,
  subject: string,
  expected: string,
  actual: unknown,
  code: UsageError["code"] = "INVALID_ARGUMENT",
): asserts holds {
  if (holds) return;
  refuseOtherCopy(subject, actual);
  const hint =
    actual === undefined && code === "INVALID_REGISTRATION" ? " A circular import is the usual cause." : "";
  throw new UsageError(code, `${subject} must be ${expected}, not ${shown(actual)}.${hint}`);
}

/** Refuses what cannot be called. */
export function demandFunction(subject: string, value: unknown): void {
  demand(typeof value === "function", subject, "a function", value);
}

/** Refuses what is not a whole number from `least` up; `Infinity` counts as one. */
export function demandCount(subject: string, value: number, least = 1): void {
  const whole = Number.isInteger(value) || value === Infinity;
  demand(whole && value >= least, subject, `a whole number from ${least} up`, value);
}

/** Refuses what is not a finite number from `least` up. */
export function demandNumber(subject: string, value: number | undefined, least = 0): void {
  if (value === undefined) return;
  demand(Number.isFinite(value) && value >= least, subject, `a finite number from ${least} up`, value);
}

/** Refuses an options object with a key that would otherwise be ignored in silence. */
export function demandOptions(subject: string, options: unknown, known: readonly string[]): void {
  demand(typeof options === "object" && options !== null, `The options of ${subject}`, "an object", options);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw new UsageError("INVALID_ARGUMENT", `${subject} has no option "${key}".${didYouMean(key, known)}`);
    }
  }
}

/** Refuses what cannot be a key, for code that sees the container from outside. */
export function demandService(subject: string, value: unknown): void {
  demand(Object(value) === value, subject, "a class or a token", value, "INVALID_REGISTRATION");
}
