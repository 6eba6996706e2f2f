import { UsageError, WirebusError } from "./errors.js";

/**
 * Tells this copy of wirebus from another that is installed beside it. What a copy makes holds this as `~wirebus`.
 * Keys that begin with `~wirebus` are read by other releases, so they must not change.
 */
export const THIS_COPY: unknown = WirebusError;

const ONE_COPY_ADVICE =
  'Keep one: "npm ls wirebus" lists them. Give them one version and run "npm dedupe", or make wirebus a peer dependency of your shared packages.';

/** Whether another installed copy of wirebus made `value`. It reads nothing that `value` does not have. */
export function isFromOtherCopy(value: unknown): boolean {
  // A class that extends one of ours is its author's own.
  const isMarked =
    typeof value === "function" ? Object.hasOwn(value, "~wirebus") : "~wirebus" in Object(value);
  return isMarked && (value as { "~wirebus": unknown })["~wirebus"] !== THIS_COPY;
}

/** Refuses what another copy made, since it would not be understood. */
export function refuseOtherCopy(subject: string, value: unknown): void {
  if (!isFromOtherCopy(value)) return;
  const reason = `${subject} comes from another copy of wirebus: two copies are installed.`;
  throw new UsageError("TWO_COPIES", `${reason} ${ONE_COPY_ADVICE}`);
}
