import { type Meter, type Tracer, metrics, trace } from "@opentelemetry/api";
import { demandOptions } from "../common/arguments.js";
import { type Facility, Inbox, type QueueStatus, Queues, middleware, outgoing } from "../index.js";
import { type Shared, sharedBy } from "../wire/shared.js";
import { Instruments } from "./instruments.js";
import { tracedDelivery, tracedSend } from "./spans.js";

/** What `telemetry(...)` takes. By default both come from the global providers. */
export interface TelemetryOptions {
  /** Makes the spans. */
  readonly tracer?: Tracer;
  /** Makes the metrics. */
  readonly meter?: Meter;
}

const OUTERMOST = { order: Number.MIN_SAFE_INTEGER };

/**
 * A facility that records a span for each send and each attempt at a delivery, with metrics.
 * Set up the OpenTelemetry SDK before adding it.
 * @example container.addFacility(messaging()).addFacility(telemetry());
 */
export function telemetry(options: TelemetryOptions = {}): Facility {
  demandOptions("telemetry()", options, ["tracer", "meter"]);
  return {
    name: "telemetry",
    install(container) {
      const tracer = options.tracer ?? trace.getTracer("wirebus");
      const instruments = new Instruments(options.meter ?? metrics.getMeter("wirebus"));
      container.register(
        outgoing(Object, tracedSend(tracer, instruments), OUTERMOST),
        middleware(Object, tracedDelivery(tracer, instruments), OUTERMOST),
      );
      const database = (): Shared["database"] =>
        container.has(Inbox) ? sharedBy(container.resolve(Inbox)).database : undefined;
      const inMemory = (): QueueStatus[] =>
        container.has(Queues)
          ? container
              .resolve(Queues)
              .list()
              .filter(({ name }) => !database()?.keeps(name))
          : [];
      return { drain: instruments.observeQueues(inMemory, () => database()?.queues()) };
    },
  };
}
