import { runSteps } from "../../common/in-turn.js";
import { type Container, type Problem, WiringError } from "../../container/index.js";
import { NoHandlerError } from "../messages/errors.js";
import type { MessageKind } from "../messages/messages.js";
import { runAttempts } from "../stages/attempts.js";
import type { Handler, Step } from "../stages/handler.js";
import { type Layer, around } from "../stages/middleware.js";
import { afterCheck } from "../stages/outgoing.js";
import type { Queue } from "../stages/queue.js";
import { type Lane, enqueue, holdingSlot } from "../stages/queued-delivery.js";
import type { Outbox } from "../stages/storing.js";
import { readableRound, streaming } from "../stages/stream.js";
import { Context } from "../work/context.js";
import type { Dispatch } from "../work/limits.js";
import { ROUND } from "../work/states.js";
import type { Run, Work } from "../work/work.js";

/** What routes need from the messaging of their container. */
export interface RouteHost {
  readonly container: Container;
  readonly root: Work;
  readonly queues: ReadonlyMap<string, Queue>;
  /** Whether a plain send may go straight to its route's entry. */
  readonly allowsEntries: boolean;
  readonly outbox: Outbox | undefined;
  readonly onUnhandled: (work: Work) => void;
  /** Set when something must surround each call of a handler or a middleware. */
  readonly aroundCalls: ((run: Run) => Run) | undefined;
  laneOf(step: Step, queue: Queue): Lane;
}

/** Surrounds `core`, from the inside out, with middleware, then a timeout and retries, or a queue. */
export function stepFor(
  host: RouteHost,
  kind: MessageKind,
  handler: Handler,
  core: Run,
  middleware: readonly Handler[],
  twins?: readonly Handler[],
  settled = false,
): Step {
  const { retry, timeout, filters, from } = handler.rule;
  const queue = handler.queue === undefined ? undefined : host.queues.get(handler.queue);
  const calling = (run: Run, isHandler: boolean): Run => {
    if (kind === "stream") run = streaming(run, isHandler);
    if (queue?.overflow === "wait") run = holdingSlot(run);
    return host.aroundCalls?.(run) ?? run;
  };
  const attempt = middleware.reduceRight<Run>(
    (inner, layer) =>
      calling(
        around(
          layerOf(layer, settled),
          (round) => round.run(inner),
          kind === "stream" ? readableRound : undefined,
        ),
        false,
      ),
    calling(core, true),
  );
  let run = attempt;
  let lane: Lane | undefined;
  if (handler.problems.length > 0) run = refusal(handler.problems);
  else if (queue) run = (work) => enqueue(work, (lane ??= host.laneOf(step, queue)));
  else if (retry || timeout !== undefined) run = (work) => runAttempts(work, step);
  const step: Step = {
    handler,
    run,
    attempt,
    conditional: !!(filters ?? from ?? twins),
    twins,
    bare: run === core,
    direct: settled && run === core ? handler.direct : undefined,
  };
  return step;
}

/** Takes a request to the first of `steps` that accepts it. */
export function requesting(steps: readonly Step[], clash: Problem | undefined): Dispatch {
  const [first] = steps;
  if (clash) return (work) => work.run(refusal([clash]));
  if (first && !first.conditional) return (work) => deliverRequest(work, first);
  return afterCheck((work) => runSteps(accepting(work, steps)), deliverRequest);
}

function deliverRequest(work: Work, { handler, run }: Step): unknown {
  work.recipient = handler;
  for (let send = work; (send.state & ROUND) !== 0;) (send = send.parent!).more.answeredBy = handler.label;
  return work.run(run);
}

function* accepting({ envelope }: Work, steps: readonly Step[]): Generator<unknown, Step> {
  for (const step of steps) if (yield step.handler.accepts(envelope)) return step;
  const advice = `The where(...) of each of its handlers declined it: ${steps.map(({ handler }) => handler.label).join(", ")}.`;
  throw new NoHandlerError(envelope.message, steps.length > 0 ? advice : undefined);
}

function layerOf(layer: Handler, settled: boolean): Layer {
  const { callback } = layer.rule;
  return callback
    ? (work, next) => callback(work.envelope.message, next, new Context(work))
    : layer.wrapper(settled);
}

function refusal(problems: readonly Problem[]): Run {
  return () => {
    throw new WiringError(problems);
  };
}
