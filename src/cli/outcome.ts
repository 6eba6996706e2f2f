/** What the command prints, and how it exits. */
export interface Outcome {
  readonly status: number;
  readonly output?: string | undefined;
  /** For standard error. */
  readonly complaint?: string | undefined;
}

/** A fault in how the command was used. It is shown without a stack. */
export class Complaint extends Error {}

/** Refuses an option that `command` would ignore. */
export function demandOnly(command: string, options: object, known: readonly string[]): void {
  const misplaced = Object.keys(options).find((name) => !known.includes(name));
  if (misplaced !== undefined)
    throw new Complaint(`${command} does not take --${misplaced}. See wirebus --help.`);
}
