/** How the messages of a class are sent. */
export type MessageKind = "event" | "request" | "stream";

/** How the messages of `type` are sent. It goes by a mark, so the base class may be another copy's. */
export function kindOf(type: { readonly prototype: unknown }): MessageKind {
  return (type.prototype as { "~wirebus kind"?: MessageKind } | undefined)?.["~wirebus kind"] ?? "event";
}

/** What `defineEvent` or `defineRequest` was given. */
export interface Defined {
  readonly name: string;
  /** Makes an instance of `type`, the definition or a subclass, from unchecked input. Its constructor is not called. */
  parse(type: { readonly prototype: unknown }, input: unknown): object;
}

/** The definition that `type` is, or extends. */
export function definedAs(type: object): Defined | undefined {
  return (type as { "~wirebus defined"?: Defined })["~wirebus defined"];
}
