import type { Class } from "../../container/index.js";
import type { MessageKind } from "../messages/messages.js";
import type { Handler, Step } from "../stages/handler.js";
import { validated, wrapped } from "../stages/outgoing.js";
import { Publication } from "../stages/publication.js";
import { type Stored, storing } from "../stages/storing.js";
import type { Dispatch } from "../work/limits.js";
import type { Work } from "../work/work.js";
import {
  COMPILE_LIMIT,
  type Entry,
  compilePublish,
  compileRequest,
  directPublish,
  plainEntry,
} from "./entries.js";
import { type RouteHandlers, selectHandlers, twinsAmong } from "./selection.js";
import { type RouteHost, requesting, stepFor } from "./steps.js";

/** A route as it stood at one moment. A send keeps the one that it began with. */
export interface Pipeline {
  readonly steps: readonly Step[];
  /** From the sender: through the wrappers, the validators and the transports, and then `deliver`. */
  readonly dispatch: Dispatch;
  /** To the handlers in this process. */
  readonly deliver: Dispatch;
  /** Whether any of its subscriptions is on a durable queue. */
  readonly isStored: boolean;
}

const MOST_PATIENCE = 4096;

/** One class of message and its ordered deliveries. It is specialised once it has been used and stays the same. */
export class Route {
  /** Set while a plain send can skip the general way in. */
  entry: Entry | undefined = undefined;
  wasUsed = false;
  /** How often its entry has been looked up. */
  lookUps = 0;
  #handlers: RouteHandlers | undefined;
  #pipeline: Pipeline | undefined;
  #specialised = false;
  #uses = 0;
  /** How many uses to wait for. It grows when specialising was wasted, so that churn does not keep compiling. */
  #patience = 1;

  constructor(
    private readonly host: RouteHost,
    readonly type: Class,
    readonly kind: MessageKind,
    private readonly handlersAbove: (type: Class) => Handler[][],
  ) {}

  get handlers(): RouteHandlers {
    return (this.#handlers ??= selectHandlers(this.kind, this.handlersAbove(this.type)));
  }

  get pipeline(): Pipeline {
    return (this.#pipeline ??= this.#buildSteadily(false));
  }

  /** The pipeline, counting this as one use. */
  use(): Pipeline {
    this.wasUsed = true;
    if (!this.#specialised && ++this.#uses > this.#patience && !this.host.container.starting)
      this.#specialise();
    return this.pipeline;
  }

  /** Forgets what was worked out. */
  reset(): void {
    if (this.#specialised) this.#patience = Math.min(this.#patience * 8, MOST_PATIENCE);
    this.#handlers = this.#pipeline = this.entry = undefined;
    this.#specialised = false;
    this.#uses = 0;
  }

  #specialise(): void {
    const { host, kind } = this;
    const { steps, dispatch, deliver, isStored } = (this.#pipeline = this.#buildSteadily(true));
    const [first] = steps;
    this.#specialised = true;
    if (!host.allowsEntries || isStored) return;
    if (host.container.compile && dispatch === deliver) {
      if (kind === "event") this.entry = compilePublish(host, steps);
      else if (first && !first.conditional && !this.handlers.clash) this.entry = compileRequest(host, first);
    }
    if (kind === "event" && dispatch === deliver) this.entry ??= directPublish(host, steps);
    // A post whose validator or wrapper fails needs the general way, which reports that.
    if (dispatch === deliver || kind !== "event") this.entry ??= plainEntry(host, dispatch);
  }

  /** Building can bring a generic component into use, which resets the route. */
  #buildSteadily(settled: boolean): Pipeline {
    const pipeline = this.#build(settled);
    return this.#handlers ? pipeline : this.#buildSteadily(settled);
  }

  #build(settled: boolean): Pipeline {
    const { host, kind } = this;
    const { recipients, middleware, wrappers, validators, transports, clash } = this.handlers;
    const compile = host.container.compile && recipients.length <= COMPILE_LIMIT;
    const twins = kind === "event" ? twinsAmong(recipients) : undefined;
    const steps = recipients.map((handler) =>
      stepFor(
        host,
        kind,
        handler,
        handler.runner(settled, compile),
        middleware,
        twins?.get(handler),
        settled,
      ),
    );
    const { outbox } = host;
    const kept = steps.filter(({ handler }) => outbox?.keeps(handler.queue));
    const isStored = kept.length > 0;
    const others = isStored ? steps.filter((step) => !kept.includes(step)) : steps;
    const publish = (work: Work, stored?: Stored): unknown => {
      const publication = new Publication(work, others, host.onUnhandled);
      if (stored) publication.after(stored);
      return work.envelope.settings.parallel ? publication.runTogether() : publication.run();
    };
    const store = outbox && storing(outbox, kept, publish);
    const publishing: Dispatch = (work) =>
      store && (isStored || work.envelope.settings.handOver) ? store(work) : publish(work);
    const deliver = kind === "event" ? publishing : requesting(steps, clash);
    return {
      steps,
      deliver,
      isStored,
      dispatch: wrapped(wrappers, validated(validators, wrapped(transports, deliver))),
    };
  }
}
