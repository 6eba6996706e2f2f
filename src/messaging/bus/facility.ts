import { demand, demandFunction, demandOptions } from "../common/arguments.js";
import { refuseOtherCopy } from "../common/copies.js";
import {
  type Container,
  type Facility,
  type FacilityHooks,
  type Key,
  currentOwner,
  factory,
} from "../container/index.js";
import { Bus } from "./bus.js";
import type { DeliveryFailure } from "./errors.js";
import { Inbox } from "./inbox.js";
import { DeadLetters } from "./queues/dead-letters.js";
import type { QueueOptions } from "./queues/queue.js";
import { Queues } from "./queues/queues.js";
import { describeRoutes, routingProblems } from "./routing/inspection.js";
import { FACILITY } from "./routing/rule.js";
import { Station } from "./station.js";
import { stations } from "./stations.js";

/** What `messaging(...)` takes. */
export interface MessagingOptions {
  /** Gets each failure that no caller is waiting for. By default they go to `console.error`. */
  readonly onFailure?: ((failure: DeliveryFailure) => unknown) | undefined;
  /** Gets each event that no subscriber took. */
  readonly onUnhandled?: ((event: object) => unknown) | undefined;
  /** The queues that subscriptions may name. */
  readonly queues?: Readonly<Record<string, QueueOptions>> | undefined;
  /** How many milliseconds shutdown, or a scope, waits for deliveries. The default is 30,000. */
  readonly drainTimeout?: number | undefined;
  /** How many dead letters are kept. The default is 1,000. */
  readonly deadLetterCapacity?: number | undefined;
}

/**
 * The facility that registers `Bus` and wires publishers to subscribers.
 * @example new Container().addFacility(messaging({ queues: { mail: { concurrency: 4 } } }))
 */
export function messaging(options: MessagingOptions = {}): Facility {
  checkOptions(options);
  return {
    name: FACILITY,
    install(container) {
      refuseOtherCopy("The container that messaging() is added to", container);
      const hooks = open(container, options);
      // By owner, so that a child container gets its own.
      const provide = <T>(
        service: Key<T>,
        of: (station: Station, owner: Parameters<Station["busOf"]>[0]) => T,
      ): Container =>
        container.register(
          factory(service, [currentOwner()], (owner) => of(stations.get(owner.container)!, owner))
            .transient()
            .external(),
        );
      provide(Bus, (station, owner) => station.busOf(owner));
      provide(Queues, ({ queues }) => queues);
      provide(DeadLetters, ({ deadLetters }) => deadLetters);
      provide(Inbox, (station) => new Inbox(station));
      return hooks;
    },
  };
}

function open(container: Container, options: MessagingOptions, parent?: Station): FacilityHooks {
  const station = new Station(container, options, parent);
  const { routes } = station;
  stations.set(container, station);
  routes.newestComponent = container.components.at(-1)?.id ?? 0;
  container.on("registered", ({ id }) => (routes.newestComponent = id)).on("changed", () => routes.reset());
  return {
    validate: () => routingProblems(station),
    describe: (description) => describeRoutes(station, description),
    needs: () => routes.registered.flatMap(({ plan }) => plan ?? []),
    drain: () => station.drain(),
    forChild: () => ({ install: (child) => open(child, options, station) }),
  };
}

function checkOptions(options: MessagingOptions): void {
  demandOptions("messaging()", options, [
    "onFailure",
    "onUnhandled",
    "queues",
    "drainTimeout",
    "deadLetterCapacity",
  ]);
  const { onFailure, onUnhandled, queues = {}, drainTimeout = 0, deadLetterCapacity = 1 } = options;
  if (onFailure !== undefined) demandFunction("onFailure", onFailure);
  if (onUnhandled !== undefined) demandFunction("onUnhandled", onUnhandled);
  demand(
    typeof drainTimeout === "number" && drainTimeout >= 0,
    "drainTimeout",
    "a number from 0 up",
    drainTimeout,
  );
  // Their constructors check the rest, here where the options are given.
  new Queues(queues);
  new DeadLetters(deadLetterCapacity);
}
