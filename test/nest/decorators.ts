import { Inject } from "@nestjs/common";

/** Applies Nest's decorators by hand. */
export function decorated(decorator, type, ...injected) {
  injected.forEach((key, index) => Inject(key)(type, undefined, index));
  decorator(type);
  return type;
}
export function route(decorator, type) {
  decorator(type.prototype, "answer", Object.getOwnPropertyDescriptor(type.prototype, "answer"));
  return type;
}
