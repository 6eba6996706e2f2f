import type { Verdict } from "../../index.js";
import { factsOf } from "../../wire/errors.js";
import { isOutage } from "../errors.js";
import { SAGA, labelText } from "../schema/text.js";
import type { Job, Runner } from "./runners.js";

/** What a row becomes, unless it was handled. */
export interface Outcome {
  readonly id: number;
  readonly state: "ready" | "delayed" | "postponed" | "dead" | "held";
  readonly attempts?: number;
  readonly delay?: number;
  readonly handler?: string;
  readonly error?: string;
}

/** About how many milliseconds a row waits that failed through no fault of its own. */
const PAUSE = 1000;
/** A hundred years: the database's times end somewhere. */
const LONGEST_DELAY = 3e12;

/** The outcome of a verdict; `undefined` for a row that is to be deleted. */
export function outcomeOf(
  verdict: Verdict,
  { receipt, attempts }: Job,
  { queue, label }: Runner,
): Outcome | undefined {
  const { id, fate } = receipt;
  if (verdict.is === "withdrawn") return { id, state: "ready" };
  if (!("error" in verdict) || receipt.transaction?.state === "committed") return undefined;
  // At random, so that the replica which put it off is not always the first to see it again.
  if (fate === "postponed") return { id, state: fate, delay: PAUSE * (0.5 + Math.random()) };
  if (isOutage(verdict.error)) return { id, state: "delayed", delay: PAUSE / 4 };
  const failed = {
    id,
    attempts: attempts + 1,
    handler: labelText(label),
    error: JSON.stringify(factsOf(verdict.error, 10_000)),
  };
  if (verdict.is === "retry")
    return { ...failed, state: "delayed", delay: Math.min(verdict.delay, LONGEST_DELAY) };
  return { ...failed, state: fate ?? (queue.startsWith(SAGA) ? "held" : "dead") };
}
