/** What the command prints, and how it exits. */
export interface Outcome {
  readonly status: number;
  readonly output?: string | undefined;
  /** For standard error. */
  readonly complaint?: string | undefined;
}

/** A fault in how the command was used. It is shown without a stack. */
export class Complaint extends Error {}
