// The declarations must not depend on the user's `lib`.
/// <reference lib="es2018.asynciterable" preserve="true" />
/// <reference lib="es2021.promise" preserve="true" />
/// <reference lib="es2022.error" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
import "./messaging/subscriptions/registration-methods.js";

export { DisposedError, UsageError, WirebusError } from "./common/errors.js";
export type { SchemaIssue, StandardSchema } from "./common/standard-schema.js";
export * from "./container/index.js";
export * from "./messaging/index.js";

// Every runtime has these, but a project with neither the DOM's types nor Node's does not declare them.
declare global {
  interface AbortSignal {
    readonly aborted: boolean;
  }
  interface URL {
    readonly origin: string;
  }
}
