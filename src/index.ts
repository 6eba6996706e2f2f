// Imported here and not by messaging/index.ts, which bundlers skip as free of side effects.
import "./messaging/routing/registration-methods.js";

export { DisposedError, UsageError, WirebusError } from "./common/errors.js";
export type { SchemaIssue, StandardSchema } from "./common/standard-schema.js";
export * from "./container/index.js";
export * from "./messaging/index.js";
