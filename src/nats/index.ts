export { RemoteError, WireError } from "../wire/errors.js";
export type { Supply } from "../wire/supply.js";
export { NatsDeadLetters, type StoredDeadLetter } from "./dead-letters.js";
export { NatsError } from "./errors.js";
export { nats } from "./facility.js";
export type { NatsOptions } from "./options.js";
export { type AsyncMethodName, type RemoteService, remoteService } from "./remote-service.js";
