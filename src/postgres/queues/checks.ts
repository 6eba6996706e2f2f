import { didYouMean, nameOf } from "../../common/names.js";
import { type Container, Inbox, type Problem, Queues } from "../../index.js";
import { type Subscriber, byDurableName, problemWith } from "../../wire/roster.js";
import type { Settings } from "../options.js";
import { SAGA, isStorableName } from "../schema/text.js";

/** What is wrong with the durable subscriptions of one container. `durable` has those of its relatives too. */
export function durableProblems(
  container: Container,
  { queues, messages, supply, consume }: Settings,
  keeps: (queue: string) => boolean,
  durable: readonly Subscriber[],
): Problem[] {
  const declared = container
    .resolve(Queues)
    .list()
    .map(({ name }) => name);
  const problems: Problem[] = queues
    .filter((name) => !declared.includes(name))
    .map((name) => ({
      code: "MISSING_QUEUE",
      message: `There is no queue "${name}".${didYouMean(name, declared)}`,
      chain: ["postgres"],
      advice: "Declare it in messaging({ queues }).",
    }));

  for (const { queue, label, type, component, plans } of container.resolve(Inbox).queued) {
    if (!keeps(queue)) continue;
    const add = (code: string, message: string, advice: string, last: string): unknown =>
      problems.push({ code, message, advice, chain: [label, last], component: component.id });
    if (![...messages.values()].some((it) => it === type || it.prototype instanceof type)) {
      const message = `${label} takes ${nameOf(type)} on the durable queue "${queue}", but that class is not listed.`;
      add("UNLISTED_MESSAGE", message, "Add it to postgres({ messages }).", nameOf(type));
    }
    const needed = plans.flatMap((plan) => plan.closure()).find(({ lifestyle }) => lifestyle === "supplied");
    if (needed && consume && !supply) {
      const message = `${label} needs the supplied service ${needed.label}, which a stored delivery does not keep.`;
      add("MISSING_SUPPLY", message, "Make it from the headers, with postgres({ supply }).", needed.label);
    }
  }

  const { clashes } = byDurableName(durable);
  for (const it of durable.filter((each) => each.container === container)) {
    const { durableName, label, queues: own } = it.endpoint;
    const isReserved = durableName!.startsWith(SAGA) && !own.includes(durableName!);
    if (clashes.has(it)) problems.push(clashes.get(it)!);
    if (isStorableName(durableName!) && !isReserved && !/^\((relay|schedule)\)$/.test(durableName!)) continue;
    const advice = `Give it one of up to 200 characters, not beginning with "${SAGA}", with durableName(...).`;
    problems.push(
      problemWith(it, "BAD_DURABLE_NAME", `The durable name of ${label} cannot be stored.`, advice),
    );
  }
  return problems;
}
