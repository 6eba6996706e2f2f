import { demand } from "../common/arguments.js";
import { after } from "../common/in-turn.js";
import type { AnyRegistration, MessageHeaders } from "../index.js";

/** Gives a received message the `instance(...)` values of its scope, from its headers. */
export type Supply = (
  headers: MessageHeaders,
) => readonly AnyRegistration[] | PromiseLike<readonly AnyRegistration[]>;

/** Sets the supplied values of `arrival`. Returns a promise only if `supply` does. */
export function supplyTo(
  arrival: { readonly headers?: MessageHeaders; supplied?: readonly AnyRegistration[] },
  supply: Supply | undefined,
): unknown {
  return (
    supply &&
    after(supply(Object.freeze({ ...arrival.headers })), (values) => {
      demand(Array.isArray(values), "What supply returns", "an array of instance(...) values", values);
      arrival.supplied = values;
    })
  );
}
