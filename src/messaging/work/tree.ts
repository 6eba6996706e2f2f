import { NO_HANDLER, type Unfinished } from "../messages/errors.js";
import { typeName } from "../messages/messages.js";
import type { Extras } from "./parts.js";
import { ABANDONED, ABORTED, ENDED, FAILED, GIVEN_UP, HOLDER, LIMITED, ROUND } from "./states.js";
import type { Work } from "./work.js";

/** The children of a node, oldest first. */
export function childrenOf(work: Work): Work[] {
  const children: Work[] = [];
  for (let child = work.newest; child; child = child.previous) children.push(child);
  return children.reverse();
}

/** These nodes and all under them, each before its children. It keeps a stack of its own, so depth has no limit. */
export function withDescendants(tops: readonly Work[]): Work[] {
  const found: Work[] = [];
  for (const stack = [...tops].reverse(); stack.length > 0;) {
    const node = stack.pop()!;
    found.push(node);
    for (let child = node.newest; child; child = child.previous) stack.push(child);
  }
  return found;
}

/** What `work`, or the delivery that it is a round of, has under `key`. */
export function inherited<Key extends keyof Extras>(work: Work, key: Key): Extras[Key] | undefined {
  return work.extras?.[key] ?? ((work.state & ROUND) !== 0 ? inherited(work.parent!, key) : undefined);
}

/** Whether `work`, or a delivery around it, has failed. */
export function hasFailed(work: Work | undefined): boolean {
  return work !== undefined && ((work.state & FAILED) !== 0 || hasFailed(work.parent));
}

/** Whether anything is running under `work` that nobody has given up on. */
export function hasAwaitedWork(work: Work): boolean {
  for (let child = work.newest; child; child = child.previous) {
    if ((child.state & (ABANDONED | ABORTED)) !== 0) continue;
    if ((child.state & ENDED) === 0 || hasAwaitedWork(child)) return true;
  }
  return false;
}

/** Aborts these nodes and all under them. Every one is marked before any listener runs. */
export function abortBelow(tops: readonly Work[], reason: unknown): void {
  const nodes = withDescendants(tops).filter(({ state }) => (state & (ABORTED | HOLDER)) === 0);
  for (const node of nodes) node.state |= ABORTED;
  for (const node of nodes) if (((node.parent?.state ?? 0) & ABORTED) === 0) node.more.abort = { reason };
  for (const node of nodes) {
    const { extras, driver } = node;
    if ((node.state & (LIMITED | ENDED)) === LIMITED) {
      node.state |= GIVEN_UP;
      extras?.caller?.stop();
      node.abandon();
      extras?.caller?.giveUp(reason);
    }
    for (const listener of extras?.onAbort ?? []) listener(reason);
    driver?.aborted?.();
    extras?.controller?.abort(reason);
  }
}

/** The deliveries under `work` that have no outcome; and those that have one, but whose handler is still running. */
export function unfinishedBelow(work: Work): { unfinished: Unfinished[]; abandoned: string[] } {
  const unfinished: Unfinished[] = [];
  const abandoned = new Set<string>();
  const visit = (node: Work, isListed: boolean): void => {
    const { state, recipient, newest, driver } = node;
    const { message } = node.envelope;
    const isRunning = (state & ENDED) === 0;
    isListed &&= (state & ROUND) !== 0;
    if (isRunning && !isListed && (recipient || !(newest ?? driver))) {
      const handler = recipient?.label ?? NO_HANDLER;
      const hasOutcome = (state & ROUND) !== 0 && (node.parent!.state & ENDED) !== 0;
      if (hasOutcome) abandoned.add(`${handler}, still at work on ${typeName(message)}`);
      else unfinished.push({ message, handler });
      isListed = true;
    }
    for (const child of childrenOf(node)) visit(child, isListed);
    if (isRunning) for (const handler of driver?.outOfSight?.() ?? []) unfinished.push({ message, handler });
  };
  for (const child of childrenOf(work)) visit(child, (work.state & ENDED) === 0);
  return { unfinished, abandoned: [...abandoned] };
}
