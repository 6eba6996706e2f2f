/** A source of settings that looks one path up, and can also say which fields it has under a path. */
export interface ListingSource {
  (path: string): unknown;
  /** Its fields under `path` besides the `known` ones, of which the `branches` hold objects. */
  readonly otherFields?: (path: string, known: readonly string[], branches: readonly string[]) => string[];
  /** Whether all that it holds is meant for this application, which the bare environment's variables are not. */
  readonly isDedicated?: boolean;
}
