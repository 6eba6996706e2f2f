import { prototypeChain } from "./names.js";

/** The base of every error that wirebus raises. Test `code`, which is stable; the wording may change. */
export class WirebusError<Code extends string = string> extends Error {
  override name = "WirebusError";

  constructor(
    /** Names the cause. */
    readonly code: Code,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  /** @internal */
  get "~wirebus"(): unknown {
    return WirebusError;
  }

  /** @internal An error from another copy of wirebus counts as one of the class with the same name. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
    if (!(value instanceof Error && "~wirebus" in value) || value["~wirebus"] === WirebusError) return false;
    return prototypeChain(value.constructor).some((type) => (type as typeof Error).name === this.name);
  }
}

/** A call was given something that it cannot use. */
export class UsageError extends WirebusError<
  "INVALID_REGISTRATION" | "DUPLICATE_REGISTRATION" | "INVALID_ARGUMENT" | "INVALID_MESSAGE" | "TWO_COPIES"
> {
  override name = "UsageError";
}

/** The scope, container or bus has already ended. */
export class DisposedError extends WirebusError<"SCOPE_ENDED" | "CONTAINER_DISPOSED" | "BUS_CLOSED"> {
  override name = "DisposedError";
}
