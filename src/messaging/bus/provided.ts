import { type AnyRegistration, type Key, type Owner, currentOwner, factory } from "../../container/index.js";
import { type Messaging, messagingOf } from "./messaging.js";

/** The registration of one of messaging's own services. It goes by its owner, so that a child container gets its own. */
export function provided<T>(service: Key<T>, of: (messaging: Messaging, owner: Owner) => T): AnyRegistration {
  return factory(service, [currentOwner()], (owner) => of(messagingOf.get(owner.container)!, owner))
    .transient()
    .external();
}
