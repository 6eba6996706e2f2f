import { DisposedError } from "../../common/errors.js";
import type { ScheduleOptions, Scheduled } from "../messages/bus.js";
import { NO_HANDLER } from "../messages/errors.js";
import { Envelope, SendSettings } from "../work/envelope.js";
import { Identity } from "../work/identity.js";
import type { Work } from "../work/work.js";
import { type Dispatcher, causeOf } from "./dispatcher.js";
import { momentOf } from "./schedule.js";

/** An event that `onFailure` schedules this many milliseconds ahead, or more, is no loop. */
const FEEDBACK_PAUSE = 1000;

/** Puts an event on the schedule, with the ids, headers and supplied values of its sender. */
export function scheduleSend(
  dispatcher: Dispatcher,
  from: Work | undefined,
  event: object,
  when: ScheduleOptions,
): Scheduled {
  const { type } = dispatcher.routes.routeFor(event, "event");
  const [moment, cause] = [momentOf(when), causeOf(from)];
  const headers = { ...cause?.headers, ...when.headers };
  const identity = Identity.continuing(type, {
    correlationId: cause?.correlationId,
    causationId: cause?.id,
    headers,
  });
  if (moment.delay < FEEDBACK_PAUSE) identity.feedback = cause?.feedback ?? dispatcher.failures.feedback;
  const envelope = new Envelope(
    event,
    new SendSettings(dispatcher, "post", undefined, from?.envelope.settings.supplied),
    identity,
  );
  if (!dispatcher.closed) return postLater(dispatcher, envelope, moment);
  reportNotDue(dispatcher, envelope);
  return { cancel: () => false };
}

/** Hands a scheduled event to `onFailure`, which is the last chance to save it. */
export function reportNotDue({ failures }: Dispatcher, { message, identity }: Envelope): void {
  const error = new DisposedError("BUS_CLOSED", "The bus shut down before this scheduled event was due.");
  failures.report({ message, handler: NO_HANDLER, error }, identity.feedback);
}

// A function of its own, so that the timer's closure cannot keep the sender's scope alive.
function postLater(
  dispatcher: Dispatcher,
  envelope: Envelope,
  moment: ReturnType<typeof momentOf>,
): Scheduled {
  const { family, root } = dispatcher;
  const details = { identity: envelope.identity, supplied: envelope.settings.supplied, overCapacity: true };
  return family.schedule.add(
    root,
    envelope,
    moment,
    () => void family.outside(() => dispatcher.send("post", undefined, envelope.message, undefined, details)),
  );
}
