import type { Problem } from "../errors/errors.js";
import type { AnyRegistration } from "./any-registration.js";
import type { Dependency } from "./dependency.js";
import type { Class, Key, Token } from "./keys.js";
import type { Registration } from "./registration.js";

/** A registered component, as facilities, selectors and contributors see it. */
export interface Component {
  /** Unique in its container and that container's relatives; rises with registration order. */
  readonly id: number;
  /** The name from `named()`, or else that of its class or key. */
  readonly name: string;
  /** How errors refer to it: `Mailer`, or `Mailer[backup]` when it is named. */
  readonly label: string;
  /** Its class, if it was registered with `component()`. */
  readonly implementation: Class | undefined;
  /** Every key that it answers to. */
  readonly services: readonly Key[];
  /** The name of its lifestyle. */
  readonly lifestyle: string;
  /** What was registered, with the changes of contributors. */
  readonly registration: Registration;
  /** The values given to `annotate(key, ...)`, in order. */
  annotations<Value = unknown>(key: Token<Value> | string | symbol): Value[];
  /** @internal Whether it came by `replace`. */
  readonly isReplacement: boolean;
  /** @internal The components that `replace` put it in the place of. */
  readonly replaced: readonly Component[];
  /** @internal Adds a warning, once, to what `describe()` says of it. */
  warn(code: string, message: string, advice: string): void;
  /** A problem if it certainly has no such method. Nothing is made to find out. */
  checkMethod(method: string | symbol): Problem[];
}

/** Supplies a service that has no registration: with a registration, a dependency, or not at all. */
export type ConventionResolver = (
  service: Key,
  consumer: Component | undefined,
) => AnyRegistration | Dependency | undefined;

/** Changes registrations by convention: returns the changed one, or nothing. */
export type Contributor = (registration: Registration, component: Component) => AnyRegistration | undefined;
