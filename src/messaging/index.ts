export { type Emits, emits } from "./bus/emits.js";
export { messaging } from "./bus/facility.js";
export { Inbox } from "./bus/inbox.js";
export type { MessagingOptions } from "./bus/options.js";
export type { Arrival, BusWatcher, Endpoint } from "./bus/seam.js";
/** @internal */
export type { Attempt, AttemptListener, Verdict } from "./bus/seam.js";
/** @internal */
export type { Outbox, Posting, Taker } from "./stages/storing.js";
export * from "./messages/bus.js";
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
} from "./messages/errors.js";
export { type EventMessage, RequestFor, StreamOf } from "./messages/messages.js";
export type { Outgoing, SendWrapper } from "./messages/outgoing.js";
export { type DeadLetter, DeadLetters } from "./stages/dead-letters.js";
export { type QueueStatus, Queues } from "./stages/queues.js";
export type { Bridge } from "./subscriptions/bridge.js";
export {
  type Faults,
  type WrapOptions,
  middleware,
  outgoing,
  transport,
  validates,
} from "./subscriptions/function-rules.js";
export type { QueueOptions } from "./subscriptions/queue-options.js";
export type { RetryOptions } from "./subscriptions/retry-options.js";
export type * from "./subscriptions/subscription-types.js";
export {
  type EventDefinition,
  type Fields,
  type FieldsArgument,
  type Named,
  type RequestDefinition,
  defineEvent,
  defineRequest,
} from "./messages/define.js";
export {
  type FunctionHandler,
  type FunctionSubscriber,
  type SendingRegistration,
  handler,
  subscriber,
} from "./subscriptions/functions.js";
