export * from "./bus.js";
export type { Outgoing, SendWrapper } from "./dispatch/outgoing.js";
export {
  CapacityError,
  type DeliveryFailure,
  DrainTimeoutError,
  LoopError,
  NoHandlerError,
  PublishError,
  TimeoutError,
  ValidationError,
  type ValidationIssue,
} from "./errors.js";
export type { Bridge } from "./events/bridge.js";
export { type Emits, emits } from "./events/emits.js";
export { type MessagingOptions, messaging } from "./facility.js";
export { type Arrival, type BusWatcher, type Endpoint, Inbox } from "./inbox.js";
export { type EventMessage, RequestFor, StreamOf } from "./messages.js";
export { type DeadLetter, DeadLetters } from "./queues/dead-letters.js";
export type { QueueOptions } from "./queues/queue.js";
export { type QueueStatus, Queues } from "./queues/queues.js";
export type { RetryOptions } from "./queues/retry-options.js";
export {
  type Faults,
  type WrapOptions,
  middleware,
  outgoing,
  transport,
  validates,
} from "./routing/function-rules.js";
export type * from "./routing/subscription-types.js";
