import { demand } from "../../common/arguments.js";
import { DisposedError } from "../../common/errors.js";
import { DONE, type Progress, contained, ignore, runSteps } from "../../common/in-turn.js";
import { classOf } from "../../common/names.js";
import type { AnyRegistration, Component, Container } from "../../container/index.js";
import type { PublishOptions } from "../messages/bus.js";
import { NO_HANDLER, failuresIn } from "../messages/errors.js";
import { isList } from "../messages/messages.js";
import type { Route } from "../routing/route.js";
import type { RouteTable } from "../routing/route-table.js";
import type { Posting } from "../stages/storing.js";
import type { StreamReader } from "../stages/stream.js";
import { Collector } from "../work/collector.js";
import { type Call, Envelope, type HandOver, SendSettings, type WorkHost } from "../work/envelope.js";
import type { Failures } from "../work/failures.js";
import { Identity } from "../work/identity.js";
import { type Dispatch, limited } from "../work/limits.js";
import { ABANDONED, HOLDER } from "../work/states.js";
import { hasFailed } from "../work/tree.js";
import { Work } from "../work/work.js";
import type { Family } from "./family.js";
import { checkSendOptions } from "./options.js";

/** What sets one send apart, besides its sender and options. */
export interface SendDetails {
  readonly source?: Component | undefined;
  readonly reader?: StreamReader;
  /** No sender is left for a full queue to refuse. */
  readonly overCapacity?: boolean;
  /** Nobody waits for it, as for a post. */
  readonly detached?: boolean;
  /** Set for a message that was prepared earlier. */
  readonly identity?: Identity;
  readonly supplied?: readonly AnyRegistration[];
  readonly handOver?: HandOver | undefined;
}

const NOTHING = {};

/** Sends the messages of one container: it makes the node of each send, and hands it to its route. */
export class Dispatcher implements WorkHost {
  /** The node that all this container's work is under. */
  readonly root: Work;
  readonly failures: Failures;
  readonly drainTimeout: number;
  closed = false;
  readonly #maxDepth: number;

  constructor(
    readonly container: Container,
    readonly family: Family,
    readonly routes: RouteTable,
    parent: Work | undefined,
  ) {
    this.failures = family.failures;
    this.drainTimeout = family.options.drainTimeout ?? 30_000;
    this.#maxDepth = family.options.maxDepth ?? 256;
    this.root = Work.holder(parent, new Envelope(container, new SendSettings(this, "publish")));
  }

  demandOpen(): void {
    if (this.closed)
      throw new DisposedError(
        "BUS_CLOSED",
        "The container has been disposed, so its bus takes no more messages.",
      );
  }

  send(
    call: Call,
    from: Work | undefined,
    message: object,
    options: PublishOptions | undefined,
    details: SendDetails = NOTHING,
  ): Promise<unknown> {
    if (call === "post" || details.detached) return this.#sendDetached(call, from, message, options, details);
    try {
      const route = this.#checked(call, message, options);
      const result = this.#start(call, from, route, message, options, details, false);
      return result === undefined ? DONE : Promise.resolve(result);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  // A method of its own, so that its closure does not make every send allocate.
  #sendDetached(
    call: Call,
    from: Work | undefined,
    message: object,
    options: PublishOptions | undefined,
    details: SendDetails,
  ): Promise<unknown> {
    const route = this.#checked(call, message, options);
    const { outbox } = this.family;
    const start = (): Progress =>
      contained(() => this.#start(call, from, route, message, options, details, true), ignore);
    if (details.handOver || !outbox?.isInTransaction()) return start() ?? DONE;
    if (call === "post") outbox.post(this.#posting(from, message, options, details));
    else void outbox.outside(start);
    return DONE;
  }

  sendOnSuccess(from: Work, events: object, options: PublishOptions | undefined): void {
    this.#checked("post", events, undefined);
    const [held, headers] = [isList(events) ? [...events] : events, { ...options?.headers }];
    const { outbox } = this.family;
    const details = { overCapacity: true };
    from.hold(
      outbox?.isInTransaction()
        ? outbox.hold(this.#posting(from, held, { headers }, details))
        : { post: () => void this.send("post", from, held, { headers }, details) },
    );
  }

  #posting(
    from: Work | undefined,
    all: object,
    options: PublishOptions | undefined,
    details: SendDetails,
  ): Posting {
    const events = isList(all) ? [...all] : [all];
    const routes = events.map((event) => this.routes.routeFor(event, "event"));
    return {
      events,
      mayBeStored: routes.some((it) => it.pipeline.isStored || it.handlers.transports.length > 0),
      isDropped: () => hasFailed(from),
      send: (event = all, handOver) => {
        const sending = this.send("post", from, event, options, { ...details, handOver });
        return sending === DONE ? undefined : sending;
      },
    };
  }

  /** Refuses a slip. Gives the route, unless this is a list of events. */
  #checked(call: Call, message: object, options: PublishOptions | undefined): Route | undefined {
    const kind = call === "publish" || call === "post" ? "event" : call;
    if (options !== undefined) checkSendOptions(options, kind === "event");
    if (kind !== "event" || !isList(message)) return this.routes.routeFor(message, kind);
    demand(options?.id === undefined, "The id of an array of events", "left out", options?.id);
    for (const event of message) this.routes.routeFor(event, kind);
    return undefined;
  }

  #start(
    call: Call,
    from: Work | undefined,
    route: Route | undefined,
    message: object,
    options: PublishOptions | undefined,
    details: SendDetails,
    isDetached: boolean,
  ): unknown {
    const signal = options?.signal;
    const timeout = options?.timeout;
    const headers = options?.headers;
    const id = options?.id;
    const settings = new SendSettings(
      this,
      call,
      details.source,
      details.supplied ?? from?.envelope.settings.supplied,
    );
    settings.timeout = timeout;
    settings.parallel = options?.parallel ?? false;
    settings.overCapacity = details.overCapacity ?? false;
    if (details.handOver) settings.handOver = details.handOver;
    const cause = causeOf(from);
    const envelope = new Envelope(
      message,
      settings,
      details.identity ?? this.#identityOf(route?.type ?? Array, cause, headers),
    );
    if (id !== undefined) Object.assign(envelope.identity, { knownId: id, mayRepeat: true });
    const dispatch = route
      ? this.#admitted(route, envelope)
      : this.#eachOf([...(message as object[])], cause, headers);

    if (!isDetached) {
      const work = (from ?? this.root).child(envelope, undefined, from?.sharedScope);
      // A scope can be disposed at any moment, and must then find all that is running in it.
      if (from !== undefined && cause === undefined) work.attach();
      details.reader?.readFrom(work);
      return limited(work, dispatch, signal, timeout);
    }
    const work = this.root.child(envelope, undefined, undefined, ABANDONED);
    return signal === undefined && timeout === undefined
      ? dispatch(work)
      : limitedBelow(work, dispatch, signal, timeout);
  }

  #identityOf(
    type: Route["type"],
    cause: Identity | undefined,
    headers: PublishOptions["headers"],
  ): Identity | undefined {
    const feedback = this.failures.running > 0 ? this.failures.feedback : undefined;
    if (cause === undefined && headers === undefined && feedback === undefined) return undefined;
    const identity = new Identity(type, cause, headers);
    identity.feedback ??= feedback;
    return identity;
  }

  /** The dispatch of a message's route, or else one that fails with the reason to refuse it. */
  #admitted(route: Route, { message, knownIdentity }: Envelope): Dispatch {
    try {
      this.demandOpen();
      knownIdentity?.checkDepth(this.#maxDepth);
    } catch (error) {
      return failingWith(error);
    }
    if (this.family.watchers.size > 0) this.family.notify("sent", message);
    return route.use().dispatch;
  }

  /** Sends each event in turn, and gathers the failures of them all. */
  #eachOf(
    events: readonly object[],
    cause: Identity | undefined,
    headers: PublishOptions["headers"],
  ): Dispatch {
    const sendOne = (list: Work, event: object): unknown => {
      const identity = new Identity(classOf(event), cause, headers);
      identity.feedback = list.envelope.knownIdentity?.feedback;
      const envelope = new Envelope(event, list.envelope.settings, identity);
      return this.#admitted(
        this.routes.routeFor(event, "event"),
        envelope,
      )(list.child(envelope, undefined, list.scopeOwner));
    };
    function* sendAll(list: Work): Generator {
      const failures = new Collector(list);
      for (const event of events) {
        try {
          if (!list.aborted) yield sendOne(list, event);
        } catch (error) {
          for (const failure of failuresIn(error, event, NO_HANDLER)) failures.add(failure);
        }
      }
      if (list.aborted) throw list.reason;
      failures.check();
    }
    headers &&= { ...headers };
    return (list) => list.run(() => runSteps(sendAll(list)));
  }
}

/** The message that a send from this node is nested in. */
export function causeOf(from: Work | undefined): Identity | undefined {
  return from !== undefined && (from.state & HOLDER) === 0 ? from.envelope.identity : undefined;
}

/** A post has no caller, so a node above it takes that place. */
function limitedBelow(
  work: Work,
  dispatch: Dispatch,
  signal: AbortSignal | undefined,
  timeout: number | undefined,
): unknown {
  return work.run(() => limited(work.child(work.envelope, undefined, undefined), dispatch, signal, timeout));
}

function failingWith(error: unknown): Dispatch {
  return (work) => work.fail(error);
}
