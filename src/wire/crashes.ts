// The policy for deliveries whose process ended while it held them.
import { WireError } from "./errors.js";

/** After this many crashes a delivery is a suspect, and runs beside no other suspect. So its neighbours are cleared. */
export const SUSPECT_AFTER = 2;
/** After this many it is a dead letter. */
export const DEAD_AFTER = 5;

/** The error of a delivery that is given up for that. */
export function crashLoop(): WireError {
  return new WireError(
    "CRASH_LOOP",
    "Its process ended each time that it was run, so it is not run again. Look for what in its handler exhausts memory or exits.",
  );
}
