/** How the messages of a class are sent. */
export type MessageKind = "event" | "request" | "stream";

/** How the messages of `type` are sent. It goes by a mark, so the base class may be another copy's. */
export function kindOf(type: { readonly prototype: unknown }): MessageKind {
  return (type.prototype as { "~wirebus kind"?: MessageKind } | undefined)?.["~wirebus kind"] ?? "event";
}
