import { UsageError } from "../../common/errors.js";
import { type MessageKind, kindOf } from "../../common/message-kind.js";
import { classOf, isPlainObject, nameOf, shown } from "../../common/names.js";
import type { Class } from "../../container/index.js";

declare const sentWith: unique symbol;
declare const answer: unique symbol;

/**
 * The base of a request: a message with one handler, which replies.
 * @example class CountCustomers extends RequestFor<number> {}
 */
export abstract class RequestFor<Reply> {
  declare readonly [sentWith]: "bus.request()";
  declare readonly [answer]: Reply;

  /** @internal */
  get "~wirebus kind"(): MessageKind {
    return "request";
  }
}

/**
 * The base of a request whose handler is an async generator.
 * @example class Tail extends StreamOf<string> {}
 */
export abstract class StreamOf<Item> {
  declare readonly [sentWith]: "bus.stream()";
  declare readonly [answer]: Item;

  /** @internal */
  get "~wirebus kind"(): MessageKind {
    return "stream";
  }
}

/** An instance of any class that is not a request. */
export type EventMessage = object & { readonly [sentWith]?: "bus.publish()" };

export { type MessageKind, kindOf };

const CALLS = { event: "publish() or post()", request: "request()", stream: "stream()" };

/** The name of a message's class. */
export function typeName(message: object): string {
  return nameOf(classOf(message));
}

/** The class of `message`. Refuses the usual slips, and a message of another kind. */
export function checkedClass(message: unknown, kind: MessageKind): Class<object> {
  if (
    typeof message !== "object" ||
    message === null ||
    isPlainObject(message) ||
    isList(message) ||
    message instanceof Promise
  ) {
    const cure = typeof message === "function" ? ` Send new ${nameOf(message)}(...).` : "";
    throw new UsageError(
      "INVALID_MESSAGE",
      `A message must be an instance of a class, not ${shown(message)}.${cure}`,
    );
  }
  const type = classOf(message);
  const actual = kindOf(type);
  if (actual === kind) return type;
  throw new UsageError(
    "INVALID_MESSAGE",
    `${nameOf(type)} is ${actual === "event" ? "an" : "a"} ${actual}: send it with ${CALLS[actual]}, not ${CALLS[kind]}.`,
  );
}

/** Whether `value` is a list of events. An instance of a class that extends `Array` is one event. */
export function isList(value: unknown): value is readonly object[] {
  return Array.isArray(value) && Array.isArray(Object.getPrototypeOf(value));
}
