import { contained } from "../../common/in-turn.js";
import type { FacilityHooks } from "../../container/index.js";
import { DrainTimeoutError, NO_HANDLER, type Unfinished } from "../messages/errors.js";
import { abortBelow, childrenOf, unfinishedBelow, withDescendants } from "../work/tree.js";
import type { Messaging } from "./messaging.js";
import { reportNotDue } from "./scheduled-send.js";

/** Messaging's part in the shutdown of a container and its children. Unless it is `final`, the bus stays open. */
export function windDown(
  messaging: Messaging,
  final: boolean,
): ReturnType<NonNullable<FacilityHooks["windDown"]>> {
  const { family, root, dispatcher } = messaging;
  const { drainTimeout } = dispatcher;
  const stopResuming = family.queues.keepRunning();
  let left: { unfinished: Unfinished[]; abandoned: string[] } = { unfinished: [], abandoned: [] };
  let hasGivenUp = false;

  const close = (): void => {
    for (const member of final ? messaging.withChildren : []) {
      member.dispatcher.closed = true;
      // Entries do not ask whether the bus is open, so they must go.
      member.routes.reset();
    }
  };

  return {
    timeout: drainTimeout,
    drain: () => family.idle(root, () => hasGivenUp, close),
    giveUp() {
      hasGivenUp = true;
      family.failures.endBurst();
      messaging.givenUp = final;
      close();
      left = unfinishedBelow(root);
      const running = childrenOf(root);
      abortBelow(running, new DrainTimeoutError(drainTimeout, left.unfinished, left.abandoned));
      for (const { extras } of withDescendants(running)) extras?.giveUp?.();
      for (const work of running) work.detach();
    },
    async finish() {
      const members = messaging.withChildren;
      for (const envelope of family.schedule.takeAll(members.map((it) => it.root)))
        reportNotDue(dispatcher, envelope);
      for (const member of final ? members : []) {
        member.parent?.children.delete(member);
        for (const onEnd of member.routes.close())
          void contained(onEnd, (error) =>
            family.failures.report({ message: member.container, handler: NO_HANDLER, error }),
          );
      }
      if (!final || messaging.parent) stopResuming();
      for (let reporting; (reporting = family.failures.finished());) await reporting;
      family.failures.endBurst();
    },
    errorFor(waitedFor) {
      const tasks = [...left.abandoned, ...waitedFor];
      return left.unfinished.length + tasks.length > 0
        ? new DrainTimeoutError(drainTimeout, left.unfinished, tasks)
        : undefined;
    },
  };
}
