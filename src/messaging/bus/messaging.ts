import { UsageError } from "../../common/errors.js";
import { contained } from "../../common/in-turn.js";
import { classOf } from "../../common/names.js";
import type { Component, Container, Owner } from "../../container/index.js";
import type { PublishOptions } from "../messages/bus.js";
import type { DeliveryFailure } from "../messages/errors.js";
import { EntryFinder } from "../routing/entry-finder.js";
import { RouteTable } from "../routing/route-table.js";
import { type RouteHost, stepFor } from "../routing/steps.js";
import type { Step } from "../stages/handler.js";
import { Publication } from "../stages/publication.js";
import type { Queue } from "../stages/queue.js";
import { type Lane, QueuedDelivery } from "../stages/queued-delivery.js";
import type { Outbox } from "../stages/storing.js";
import type { BridgeTarget, EmitterEvent } from "../subscriptions/bridge.js";
import type { Rule } from "../subscriptions/rule.js";
import { type Call, Envelope, SendSettings } from "../work/envelope.js";
import type { Failures } from "../work/failures.js";
import { senderOf, workOfScope } from "../work/scopes.js";
import { ABANDONED, RETURNED } from "../work/states.js";
import type { Run, Work } from "../work/work.js";
import { Dispatcher, type SendDetails } from "./dispatcher.js";
import type { Family } from "./family.js";

const NOTHING = { work: undefined, scope: undefined };

/** The messaging of each container that has it. */
export const messagingOf = new WeakMap<Container, Messaging>();

/** The messaging of one container: it puts the parts together, and is what the public classes call. */
export class Messaging implements RouteHost, BridgeTarget {
  readonly dispatcher: Dispatcher;
  readonly routes: RouteTable;
  readonly events: EntryFinder;
  readonly requests: EntryFinder;
  readonly root: Work;
  readonly failures: Failures;
  readonly queues: ReadonlyMap<string, Queue>;
  readonly children = new Set<Messaging>();
  /** The settings that plain sends share. */
  readonly plain: Readonly<Record<"publish" | "post" | "request", SendSettings>>;
  /** Set once shutdown has stopped waiting for what was left. */
  givenUp = false;

  constructor(
    readonly container: Container,
    readonly family: Family,
    readonly parent?: Messaging,
  ) {
    this.routes = new RouteTable(this, parent?.routes, () =>
      family.notify("subscriptionsChanged", undefined),
    );
    this.events = new EntryFinder(this.routes.byKind.event, container.compile);
    this.requests = new EntryFinder(this.routes.byKind.request, container.compile);
    const dispatcher = (this.dispatcher = new Dispatcher(container, family, this.routes, parent?.root));
    const settings = (call: Call): SendSettings => new SendSettings(dispatcher, call);
    this.root = dispatcher.root;
    this.failures = family.failures;
    this.queues = family.queues.byName;
    this.plain = { publish: settings("publish"), post: settings("post"), request: settings("request") };
    parent?.children.add(this);
  }

  get top(): Messaging {
    return this.parent?.top ?? this;
  }

  /** This one and those of all the containers below it. */
  get withChildren(): Messaging[] {
    return [this, ...[...this.children].flatMap((child) => child.withChildren)];
  }

  get allowsEntries(): boolean {
    return (
      !this.dispatcher.closed &&
      !this.family.ambient &&
      ![...this.family.watchers].some((watcher) => "sent" in watcher)
    );
  }

  get outbox(): Outbox | undefined {
    return this.family.outbox;
  }

  get aroundCalls(): ((run: Run) => Run) | undefined {
    const { ambient } = this.family;
    return (
      ambient && ((run) => (work) => ambient.run({ work, scope: ambient.getStore()?.scope }, () => run(work)))
    );
  }

  readonly onUnhandled = ({ envelope }: Work): void => {
    const { onUnhandled } = this.family.options;
    if (!onUnhandled) return;
    const work = this.root.child(envelope, { label: "onUnhandled", queue: undefined }, undefined, ABANDONED);
    void contained(
      () => work.run(() => this.family.outside(() => onUnhandled(envelope.message))),
      () => undefined,
    );
  };

  /** The node that the objects of `owner` are sending from at this moment. */
  senderOf(owner: Owner | undefined): Work | undefined {
    if (owner?.scope) return senderOf(owner, this.root);
    const { work, scope } = this.family.ambient?.getStore() ?? NOTHING;
    // What outlives its delivery or its request is outermost again.
    if (work && (work.state & RETURNED) === 0) return work;
    return scope && !scope.ended ? workOfScope(scope, this.root) : undefined;
  }

  send(
    call: Call,
    owner: Owner | undefined,
    message: object,
    options: PublishOptions | undefined,
    details?: SendDetails,
  ): Promise<unknown> {
    return this.dispatcher.send(call, this.senderOf(owner), message, options, details);
  }

  idle(): Promise<void> {
    const { top, outbox } = this;
    const idle = this.family.idle(top.root, () => top.givenUp);
    return outbox ? idle.then(async () => ((await outbox.wasBusy()) ? this.idle() : undefined)) : idle;
  }

  report(failure: DeliveryFailure): void {
    this.failures.report(failure);
  }

  postFor(owner: Owner, source: Component, event: object): void {
    void this.send("post", owner, event, undefined, { source });
  }

  postStraight(owner: Owner, source: Component, event: EmitterEvent, rule: Rule): void {
    this.dispatcher.demandOpen();
    const handler = this.routes.wireOf(source, rule);
    if (!handler) return;
    const step = stepFor(this, "event", handler, (work) => handler.invoke(work, ...event.args), []);
    const settings = new SendSettings(this.dispatcher, "post", undefined, owner.scope?.supplied);
    const work = this.root.child(new Envelope(event, settings), undefined, undefined);
    this.family.outside(() => new Publication(work, [step], this.onUnhandled).run());
  }

  laneOf(step: Step, queue: Queue): Lane {
    return {
      root: this.root,
      queue,
      step,
      outbox: this.outbox,
      ended: (envelope, failure, attempts) => {
        if (!failure) return "handled";
        const letter = {
          message: envelope.message,
          handler: step.handler.label,
          error: failure.error,
          attempts,
        };
        const report = (it: DeliveryFailure): void =>
          this.failures.report(it, envelope.knownIdentity?.feedback);
        this.family.deadLetters.add(letter, this.#replaying(envelope, step, queue), report);
        return "deadLettered";
      },
    };
  }

  /** A replay goes to whatever now stands in its handler's place, behind today's middleware. */
  #replaying(envelope: Envelope, { handler }: Step, queue: Queue): () => void {
    return () => {
      this.dispatcher.demandOpen();
      const current = handler.successor ? handler.successor() : handler;
      const step = this.routes
        .routeOf(classOf(envelope.message))
        .pipeline.steps.find((it) => it.handler === current);
      if (!step) {
        const reason = `${handler.label} no longer subscribes to this event, so its dead letter stays.`;
        throw new UsageError("INVALID_ARGUMENT", `${reason} Subscribe it again, or discard the letter.`);
      }
      new QueuedDelivery(envelope, this.laneOf(step, this.queues.get(step.handler.queue!) ?? queue)).accept();
    };
  }
}
