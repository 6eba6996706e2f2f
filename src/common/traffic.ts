/** The annotation that says which messages pass through a component. A string, as the command may be another copy's. */
export const TRAFFIC = "wirebus traffic";

/** One class of message that a component sends or listens to. */
export interface Traffic {
  readonly type: abstract new (...args: never) => unknown;
  /** `declared` comes from `sends()`. The rest were read from source: what `seems` sent may be no message at all. */
  readonly how: "declared" | "emits" | "seems" | "listens";
}

/** The annotation that holds the user's function inside a component of wirebus's own, for the command to read. */
export const SOURCE = "wirebus source";

/** See {@link SOURCE}. */
export interface Source {
  readonly code: unknown;
  /** Its first parameter gives it events, and what it makes is sent. */
  readonly isSaga?: boolean;
  /** What it makes is sent. */
  readonly makes?: boolean;
}
