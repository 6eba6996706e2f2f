import { refuseOtherCopy } from "../../common/copies.js";
import { remembered } from "../../common/lists.js";
import { keepOpaque } from "../../common/opaque.js";
import type { Facility, FacilityHooks } from "../../container/index.js";
import { Bus } from "../messages/bus.js";
import { describeRoutes, routingProblems } from "../routing/inspection.js";
import { DeadLetters } from "../stages/dead-letters.js";
import { Queues } from "../stages/queues.js";
import { bridgeTargets } from "../subscriptions/bridge.js";
import { FACILITY } from "../subscriptions/rule.js";
import { Context, logContextsAsJson } from "../work/context.js";
import { BoundBus } from "./bound-bus.js";
import { emittedBy } from "./emits.js";
import { Family } from "./family.js";
import { Messaging, messagingOf } from "./messaging.js";
import { type MessagingOptions, checkMessagingOptions } from "./options.js";
import { provided } from "./provided.js";
import { windDown } from "./shutdown.js";

/**
 * The facility that registers `Bus` and wires publishers to subscribers.
 * @example new Container().addFacility(messaging({ queues: { mail: { concurrency: 4 } } }))
 */
export function messaging(options: MessagingOptions = {}): Facility {
  checkMessagingOptions(options);
  return {
    name: FACILITY,
    install(container) {
      refuseOtherCopy("The container that messaging() is added to", container);
      for (const [tag, type] of Object.entries({ Bus: BoundBus, Queues, DeadLetters, Context }))
        keepOpaque(type, tag);
      logContextsAsJson();
      const hooks = open(new Messaging(container, new Family(options)));
      const rootBuses = new WeakMap<Messaging, Bus>();
      container.register(
        provided(Bus, (it, owner) =>
          owner.scope ? new BoundBus(it, owner) : remembered(rootBuses, it, () => new BoundBus(it)),
        ),
        provided(Queues, ({ family }) => family.queues),
        provided(DeadLetters, ({ family }) => family.deadLetters),
      );
      return hooks;
    },
  };
}

function open(messaging: Messaging): FacilityHooks {
  const { container, routes, family, parent } = messaging;
  messagingOf.set(container, messaging);
  bridgeTargets.set(container, messaging);
  routes.newestComponent = container.components.at(-1)?.id ?? 0;
  container
    .on("registered", ({ id }) => (routes.newestComponent = Math.max(id, routes.newestComponent)))
    .on("changed", () => routes.reset());
  return {
    validate: () => routingProblems(routes, container.components),
    describe: (description) => describeRoutes(routes, container.components, emittedBy, description),
    needs: () => routes.registered.flatMap(({ plan }) => plan ?? []),
    // A parent's shutdown covers its children's work.
    windDown: (final, members) =>
      parent && members.includes(parent.container) ? undefined : windDown(messaging, final),
    forChild: () => ({ install: (child) => open(new Messaging(child, family, messaging)) }),
  };
}
