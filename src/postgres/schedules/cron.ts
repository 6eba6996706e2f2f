// Croner is bundled, so no declaration that users load may name it.
import { Cron } from "croner";

/** The clock of a pattern. It starts no timer. */
export function cronOf(pattern: string, timeZone: string): Cron {
  return new Cron(pattern, { timezone: timeZone });
}
