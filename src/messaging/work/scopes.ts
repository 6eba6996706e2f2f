import { CallMark, marksAbove } from "../../common/call-chain.js";
import type { Component, Owner, Plan, Scope } from "../../container/index.js";
import { Envelope, SendSettings } from "./envelope.js";
import type { ScopeUser } from "./parts.js";
import { ABORTED, RETURNED, SCOPE_CLOSED } from "./states.js";
import { withDescendants } from "./tree.js";
import { Work } from "./work.js";

/** The node that what `owner`'s objects send is sent from; `undefined` for the container's own objects. */
export function senderOf(owner: Owner, root: Work): Work | undefined {
  const { scope, tag, scopedComponent } = owner;
  const made = tag instanceof Work ? tag : scope && workOfScope(scope, root);
  return (made && scopedComponent && runningUserOf(scopedComponent as Component, made)) ?? made;
}

/** Resolves `user` for `work` and calls it, noting whose work it is, so that what scoped components send is nested in it. */
export function runLeased(
  work: Work,
  user: ScopeUser,
  call: (instance: unknown, work: Work) => unknown,
): unknown {
  const lease = work.leased();
  work.user = user;
  if (!hasCompany(work) || user.scoped.size === 0) return lease.run(user.plan!, call, work);
  return runMarked(work, user.plan!, call);
}

function runMarked(work: Work, plan: Plan, call: (instance: unknown, work: Work) => unknown): unknown {
  return (work.more.mark = new CallMark()).call(() => work.lease!.run(plan, call, work), undefined);
}

/** The node under which a caller's scope sends. Disposing the scope waits for all that is under it. */
export function workOfScope(scope: Scope, root: Work): Work {
  return (scope.work as Work | undefined) ?? newWorkOf(scope, root);
}

function newWorkOf(scope: Scope, root: Work): Work {
  const { host } = root.envelope.settings;
  const work = Work.holder(
    root,
    new Envelope(scope, new SendSettings(host, "publish", undefined, scope.supplied)),
  );
  work.more.scope = scope;
  if (scope.ended) work.state |= SCOPE_CLOSED;
  else scope.beforeDispose(() => (closeIfEmpty(work) ? undefined : closeWhenEmpty(work)));
  return (scope.work = work);
}

function closeIfEmpty(work: Work): boolean {
  if (work.newest === undefined) work.state |= SCOPE_CLOSED;
  return work.newest === undefined;
}

function closeWhenEmpty(work: Work): Promise<void> {
  return work.drain(() => closeIfEmpty(work)).finally(() => (work.state |= SCOPE_CLOSED));
}

/** The innermost running delivery, in the scope of `owner`, whose handler is or depends on `component`. */
function runningUserOf(component: Component, owner: Work): Work | undefined {
  const users = withDescendants([owner]).filter(
    (node) =>
      (node.state & RETURNED) === 0 &&
      (node.scopeOwner ?? node) === owner &&
      node.user?.scoped.has(component),
  );
  if (users.length < 2) return users[0];
  const marked = users.filter(({ extras }) => extras?.mark);
  for (const name of marked.length > 0 ? marksAbove() : []) {
    const user = marked.find(({ extras }) => extras!.mark!.name === name);
    if (user) return user;
  }
  // What began while nothing else was running has no mark.
  return (
    users.findLast(({ extras }) => !extras?.mark) ?? users.findLast(({ state }) => (state & ABORTED) === 0)
  );
}

/** Whether work other than its own ancestors is running in the scope that it shares. */
function hasCompany(work: Work): boolean {
  const owner = work.scopeOwner;
  if (owner === undefined) return false;
  for (let node = work; node !== owner; node = node.parent!) if (node.previous ?? node.next) return true;
  return false;
}
