import type { Owner } from "../../container/index.js";
import { Course, Envelope } from "../dispatch/envelope.js";
import { Publication } from "../dispatch/publication.js";
import { suppliedBy } from "../dispatch/send.js";
import type { Rule } from "../routing/rule.js";
import { stepFor } from "../routing/steps.js";
import type { Station } from "../station.js";
import type { EmitterEvent } from "./bridge.js";

/** Posts an emitter's event to the one method that `publishes(...).to(...)` named. */
export function deliverStraight(event: EmitterEvent, rule: Rule, station: Station, owner: Owner): void {
  station.demandOpen();
  const handler = station.routes.handlerOf(rule);
  if (!handler) return;
  const step = stepFor(station, handler, (delivery) => handler.invoke(delivery, ...event.args), []);
  const course = Object.assign(new Course(suppliedBy(owner.scope)), { posted: true });
  void new Publication(new Envelope(station, event, course), [step]).run();
}
