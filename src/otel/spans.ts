import {
  type Attributes,
  type Context,
  type Link,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  context,
  propagation,
  trace,
} from "@opentelemetry/api";
import { isError, reasonOf } from "../common/error-text.js";
import { contained } from "../common/in-turn.js";
import { classOf, nameOf } from "../common/names.js";
import type { MessageContext, MessageIdentity, Next, SendWrapper } from "../index.js";
import type { Instruments, Measures } from "./instruments.js";

/** What a context and an outgoing message have besides their public members. */
interface Observable {
  onOutcome(listener: (failure: { readonly error: unknown } | undefined) => void): void;
}

interface Operation {
  readonly name: string;
  readonly type: "send" | "process";
  readonly kind: SpanKind;
  readonly message: object;
  readonly identity: MessageIdentity;
  readonly parent: Context;
  readonly measures: Measures;
  /** Few enough values to go on metrics as well as on the span. */
  readonly labels?: Attributes;
  readonly details?: Attributes;
  readonly onFailure?: (labels: Attributes) => void;
  readonly links?: Link[];
}

/** A span around each send. Its context goes into the headers, which is how it reaches queues and other processes. */
export function tracedSend(tracer: Tracer, { sending }: Instruments): SendWrapper {
  return (outgoing, next) => {
    const { call, message } = outgoing;
    const active = context.active();
    const parent = trace.getSpan(active) ? active : propagation.extract(active, outgoing.headers);
    const kind = call === "request" || call === "stream" ? SpanKind.CLIENT : SpanKind.PRODUCER;
    return traced(
      tracer,
      { name: call, type: "send", kind, message, identity: outgoing, parent, measures: sending },
      (inside) => {
        const headers: Record<string, string> = {};
        propagation.inject(inside, headers);
        return next({ headers });
      },
    );
  };
}

/** A span around each attempt at a delivery, as a child of its send. */
export function tracedDelivery(
  tracer: Tracer,
  { processing, failures }: Instruments,
): (message: object, next: Next, delivery: MessageContext) => Promise<unknown> {
  return (message, next, delivery) => {
    const { handler, queue, attempt, headers } = delivery;
    const creation = trace.getSpanContext(propagation.extract(ROOT_CONTEXT, headers));
    const operation: Operation = {
      name: "process",
      type: "process",
      kind: SpanKind.CONSUMER,
      message,
      identity: delivery,
      parent: propagation.extract(context.active(), headers),
      measures: processing,
      labels: {
        "messaging.destination.subscription.name": handler,
        ...(queue !== undefined && { "wirebus.queue.name": queue }),
      },
      details: { "wirebus.attempt": attempt },
      onFailure: (labels) => failures.add(1, labels),
      links: creation ? [{ context: creation }] : [],
    };
    return traced(tracer, operation, () => next());
  };
}

// It returns the very promise of `work`, which is what keeps a synchronous delivery synchronous.
function traced(
  tracer: Tracer,
  operation: Operation,
  work: (inside: Context) => Promise<unknown>,
): Promise<unknown> {
  const { name, kind, identity, parent, measures } = operation;
  const destination = nameOf(classOf(operation.message));
  const labels: Attributes = {
    "messaging.system": "wirebus",
    "messaging.operation.name": name,
    "messaging.operation.type": operation.type,
    "messaging.destination.name": destination,
    ...operation.labels,
  };
  const ids = {
    "messaging.message.id": identity.id,
    "messaging.message.conversation_id": identity.correlationId,
  };
  const span = tracer.startSpan(
    `${name} ${destination}`,
    { kind, links: operation.links, attributes: { ...labels, ...ids, ...operation.details } },
    parent,
  );
  const began = performance.now();
  const finish = (failure: { readonly error: unknown } | undefined): void => {
    if (failure) {
      const { error } = failure;
      span.setAttribute("error.type", (labels["error.type"] = typeOf(error)));
      span.recordException(isError(error) ? error : reasonOf(error));
      span.setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(error) });
      operation.onFailure?.(labels);
    }
    span.end();
    measures.duration.record((performance.now() - began) / 1000, labels);
    measures.count.add(1, labels);
  };
  // A fault in an exporter must not become the delivery's.
  (identity as unknown as Observable).onOutcome(
    (failure) => void contained(() => finish(failure), console.error),
  );
  const inside = trace.setSpan(parent, span);
  return context.with(inside, work, undefined, inside);
}

/** The class of an error, unless it was given a name: that survives minifying, and travels between processes. */
function typeOf(error: unknown): string {
  if (!isError(error)) return "_OTHER";
  const isNamed =
    Object.hasOwn(error, "name") || Object.hasOwn(Object.getPrototypeOf(error) as object, "name");
  return (isNamed ? error.name : classOf(error).name) || error.name;
}
