/** The key of a mark that exists only in types. */
export declare const closed: unique symbol;

/** A registration of any type, ready for `register`. */
export interface AnyRegistration {
  /** Tells a finished registration from a subscription that still needs its `withMethod()`. */
  readonly [closed]: "a registration: close each subscription with withMethod()";
}
