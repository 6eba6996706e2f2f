import { type Progress, contained } from "../../common/in-turn.js";
import type { CheckedPlan } from "../activation/plan.js";
import { ReleaseLog } from "../lifetime/release-log.js";
import type { ComponentRecord } from "../graph/component-record.js";
import { nodeOf } from "../graph/node.js";
import { reach } from "../graph/walks.js";
import { Deadline } from "./deadline.js";
import type { LifecycleHooks, WindDown } from "./hooks.js";

/** One container, as a shutdown sees it. */
export interface Member {
  readonly host: object;
  readonly hooks: ReadonlyMap<unknown, LifecycleHooks>;
  /** What has started, in order. */
  readonly started: readonly ComponentRecord[];
  /** Starts nothing more, and waits for the starts that are going on. */
  endStartUp(): Progress;
  /** The labels of the components that are starting. */
  readonly stillStarting: readonly string[];
  /** The hooks that were started and have yet to be stopped, newest first. They are handed out once. */
  takeActiveHooks(): LifecycleHooks[];
  /** Waits for the children that are being disposed on their own. */
  awaitChildren(): Progress;
  stop(component: ComponentRecord): unknown;
  release(log: ReleaseLog): Promise<void>;
}

/**
 * Ends the work of containers, in phases and under one deadline. `members` gives those that are left, children first.
 * When it is not `final` it undoes a failed start: nothing is released, and they can start again.
 */
export async function shutDown(members: () => Member[], final: boolean): Promise<ReleaseLog> {
  const hosts = members().map(({ host }) => host);
  const allHooks = (): LifecycleHooks[] => members().flatMap(({ hooks }) => [...hooks.values()]);
  const windDowns = new Map<LifecycleHooks, WindDown>();
  for (const hooks of allHooks()) {
    const windDown = hooks.windDown?.(final, hosts);
    if (windDown) windDowns.set(hooks, windDown);
  }
  const timeouts = [...windDowns.values()].map(({ timeout }) => timeout);
  const deadline = new Deadline(timeouts.length > 0 ? Math.max(...timeouts) : Infinity, () =>
    windDowns.forEach((it) => it.giveUp()),
  );
  const log = new ReleaseLog((label, releasing) => deadline.wait(`releasing ${label}`, releasing, true));
  const stop = (label: string, work: () => unknown, closes: boolean): Progress =>
    deadline.wait(
      `stopping ${label}`,
      contained(work, (error) => log.add(error, label)),
      closes,
    );
  const stopAll = async (
    isChosen: (component: ComponentRecord) => boolean,
    closes: boolean,
  ): Promise<void> => {
    for (const member of members())
      for (const component of member.started.filter(isChosen).reverse())
        await stop(component.label, () => member.stop(component), closes);
  };

  for (const member of members()) {
    const starting = member.endStartUp();
    await deadline.wait(`starting ${member.stillStarting.join(", ") || "the container"}`, starting, false);
  }
  for (const member of members())
    for (const hooks of member.takeActiveHooks()) await stop("a facility", () => hooks.stop?.(), false);

  const plans = allHooks().flatMap((hooks) => hooks.needs?.() ?? []) as CheckedPlan[];
  const early = members().flatMap(({ started }) =>
    started.filter(({ definition }) => definition.startable?.early),
  );
  const needed = reach([...plans.map((plan) => plan.linked()), ...early.map(nodeOf)]);
  await stopAll((component) => !needed.has(nodeOf(component)), false);

  for (const hooks of allHooks()) {
    const windDown = windDowns.get(hooks);
    await deadline.wait(undefined, windDown?.drain(), false);
    await deadline.wait("onFailure", windDown?.finish(), true);
    if (final)
      await deadline.wait(
        "draining a facility",
        contained(
          () => hooks.drain?.(),
          (error) => log.addFromWaiting(error),
        ),
        true,
      );
  }

  for (const member of members())
    await deadline.wait("disposing a child container", member.awaitChildren(), true);
  await stopAll(() => true, true);
  for (const member of final ? members() : []) await member.release(log);
  deadline.end();
  [...windDowns.values()].forEach((it, index) => {
    const error = it.errorFor(index === 0 ? deadline.waitedFor : []);
    if (error) log.addFromWaiting(error);
  });
  return log;
}
