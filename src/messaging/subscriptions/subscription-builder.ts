import { demand, demandFunction, demandOptions, demandService } from "../../common/arguments.js";
import { UsageError } from "../../common/errors.js";
import { nameOf } from "../../common/names.js";
import type { Class, Key, Registration } from "../../container/index.js";
import { kindOf } from "../messages/messages.js";
import { type RetryOptions, checkedRetry } from "./retry-options.js";
import { type Rule, withRule } from "./rule.js";

type Filter = (message: object) => unknown;

/** Gathers a subscription's options. The interfaces in `subscription-types` say who sees which. */
export class SubscriptionBuilder {
  constructor(
    private readonly registration: Registration,
    private readonly rule: Rule,
  ) {}

  /** What `register` says if it is given this in place of a registration. */
  get unfinished(): string {
    return `The subscription to ${this.rule.wire?.event ?? nameOf(this.rule.type)} was never closed. End it with .withMethod().`;
  }

  /** A function's subscription is a registration as it stands. */
  get finished(): Registration | undefined {
    return this.rule.withDependencies && withRule(this.registration, this.rule);
  }

  named(name: string): SubscriptionBuilder {
    return new SubscriptionBuilder(this.registration.named(name), this.rule);
  }

  sends(...messages: Class<object>[]): SubscriptionBuilder {
    return new SubscriptionBuilder(this.registration.sends(...messages), this.rule);
  }

  where(filter: Filter): SubscriptionBuilder {
    demandFunction("A filter", filter);
    return this.#with("where", this.#handles, { filters: [...(this.rule.filters ?? []), filter] });
  }

  from(publisher: Key): SubscriptionBuilder {
    demandService("A publisher", publisher);
    return this.#with("from", this.#subscribes, { from: [...(this.rule.from ?? []), publisher] });
  }

  order(order: number): SubscriptionBuilder {
    demand(Number.isFinite(order), "order", "a finite number", order);
    return this.#with("order", this.#subscribes || this.rule.role === "middleware", { order });
  }

  onQueue(name: string, options: { key?: Filter } = {}): SubscriptionBuilder {
    demand(typeof name === "string", "A queue's name", "a string", name);
    demandOptions("onQueue()", options, ["key"]);
    if (options.key !== undefined) demandFunction("key", options.key);
    return this.#with("onQueue", this.#subscribes, { queue: { name, key: options.key } });
  }

  retry(options: RetryOptions): SubscriptionBuilder {
    // A stream's reader would get the first items twice.
    return this.#with("retry", this.#handles && kindOf(this.rule.type) !== "stream", {
      retry: checkedRetry(options),
    });
  }

  timeout(timeout: number): SubscriptionBuilder {
    demand(Number.isFinite(timeout) && timeout > 0, "timeout", "a finite number above 0", timeout);
    return this.#with("timeout", this.#handles, { timeout });
  }

  durableName(durableName: string): SubscriptionBuilder {
    demand(typeof durableName === "string" && durableName !== "", "A durable name", "a string", durableName);
    return this.#with("durableName", this.#subscribes, { durableName });
  }

  withMethod(choice: unknown = "handle"): Registration {
    if (this.finished)
      throw new UsageError("INVALID_REGISTRATION", `A function's ${this.rule.role} needs no withMethod().`);
    const spy = new Proxy({}, { get: (_, key) => key });
    const method = typeof choice === "function" ? (choice as (component: object) => unknown)(spy) : choice;
    demand(
      typeof method === "string" || typeof method === "symbol",
      "A method",
      "a name or (it) => it.method",
      method,
    );
    return withRule(this.registration, { ...this.rule, method });
  }

  get #subscribes(): boolean {
    return this.rule.role === "subscriber";
  }

  get #handles(): boolean {
    return this.#subscribes || this.rule.role === "handler";
  }

  #with(option: string, applies: boolean, changes: Partial<Rule>): SubscriptionBuilder {
    if (applies) return new SubscriptionBuilder(this.registration, { ...this.rule, ...changes });
    throw new UsageError(
      "INVALID_REGISTRATION",
      `${option}() does not apply to a ${this.rule.role} of ${nameOf(this.rule.type)}.`,
    );
  }
}
