import {
  type Attributes,
  type Context,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  context,
  propagation,
  trace,
} from "@opentelemetry/api";
import { reasonOf } from "../common/error-text.js";
import { classOf, nameOf } from "../common/names.js";
import type { MessageContext, MessageIdentity, Next, SendWrapper } from "../index.js";
import type { Instruments, Measures } from "./instruments.js";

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
  /** Gives the error of work that returned but had been aborted. */
  readonly abortion?: () => unknown;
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
    const { handler, queue, attempt, headers, signal } = delivery;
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
      abortion: () => signal.reason as unknown,
    };
    return traced(tracer, operation, () => next());
  };
}

async function traced(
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
    { kind, attributes: { ...labels, ...ids, ...operation.details } },
    parent,
  );
  const fail = (error: unknown): void => {
    span.setAttribute("error.type", (labels["error.type"] = error instanceof Error ? error.name : "_OTHER"));
    span.recordException(error instanceof Error ? error : reasonOf(error));
    span.setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(error) });
    operation.onFailure?.(labels);
  };
  const inside = trace.setSpan(parent, span);
  const began = performance.now();
  try {
    const result = await context.with(inside, work, undefined, inside);
    const abortion = operation.abortion?.();
    if (abortion !== undefined) fail(abortion);
    return result;
  } catch (error) {
    fail(error);
    throw error;
  } finally {
    span.end();
    measures.duration.record((performance.now() - began) / 1000, labels);
    measures.count.add(1, labels);
  }
}
