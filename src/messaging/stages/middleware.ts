import { ignore, isThenable } from "../../common/in-turn.js";
import type { MessageHeaders } from "../messages/bus.js";
import { Envelope } from "../work/envelope.js";
import { type Dispatch, limited } from "../work/limits.js";
import type { Thrown } from "../work/parts.js";
import { ABANDONED, RETURNED, ROUND } from "../work/states.js";
import type { Run, Work } from "../work/work.js";

/** What `next` takes: a middleware may add a signal, and a wrapper of sends may add headers. */
interface RoundOptions {
  readonly signal?: AbortSignal | undefined;
  readonly headers?: MessageHeaders | undefined;
}

/** A user's function around the rest of a delivery or a send. */
export type Layer = (work: Work, next: (options?: RoundOptions) => Promise<unknown>) => unknown;

/** Changes the promise that `next` gives for a round. */
export type Answer = (outcome: Promise<unknown>, round: Work) => Promise<unknown>;

/** A rejection that knows whether anyone has asked for it, so that it is heard once and ends no process. */
class Rejection extends Promise<never> {
  heard = false;

  override then<A, B>(...handlers: Parameters<Promise<never>["then"]>): Promise<A | B> {
    this.heard = true;
    return super.then(...handlers) as Promise<A | B>;
  }
}

/**
 * Puts `layer` around `inner`. Each call of `next` is a round of its own, so one that fails takes its held events
 * with it. If a round was synchronous and the layer returns its promise, the whole stays synchronous.
 */
export function around(layer: Layer, inner: Dispatch, answer?: Answer): Run {
  return (work) => {
    let ready: Promise<unknown> | undefined;
    let value: unknown;
    let failure: Thrown | undefined;
    const next = (options?: RoundOptions): Promise<unknown> => {
      const round = roundOf(work, options?.headers);
      try {
        const result = startRound(round, inner, options?.signal);
        if (isThenable(result))
          return answer ? answer(result as Promise<unknown>, round) : (result as Promise<unknown>);
        value = result;
        failure = undefined;
        return (ready = Promise.resolve(result));
      } catch (error) {
        failure = { error };
        ready = rejection(work, round, error);
        return answer ? answer(ready, round) : ready;
      }
    };
    const result = layer(work, next);
    if (ready === undefined || result !== ready) return result;
    if (failure === undefined) return value;
    (ready as Rejection).heard = true;
    throw failure.error;
  };
}

function roundOf(work: Work, headers: MessageHeaders | undefined): Work {
  let { envelope } = work;
  if (headers && !work.recipient)
    envelope = new Envelope(envelope.message, envelope.settings, envelope.identity.withHeaders(headers));
  const isLate = (work.state & RETURNED) !== 0;
  return work.child(envelope, work.recipient, work.sharedScope, isLate ? ROUND | ABANDONED : ROUND);
}

function startRound(round: Work, inner: Dispatch, signal: AbortSignal | undefined): unknown {
  if ((round.state & ABANDONED) !== 0) {
    // Nothing has waited for a round that comes after its layer, so the bus may have closed.
    try {
      round.envelope.settings.host.demandOpen();
    } catch (error) {
      return round.fail(error);
    }
  }
  if (signal !== undefined) return limited(round, inner, signal);
  return round.aborted ? round.fail(round.reason) : inner(round);
}

function rejection(work: Work, round: Work, error: unknown): Rejection {
  const rejected = new Rejection((_, reject) => reject(error));
  rejected.catch(ignore);
  rejected.heard = (round.state & ABANDONED) !== 0;
  // The layer may still await it, so it is only known to be unheard once the layer has ended.
  const { more } = work;
  const { onEnd } = more;
  more.onEnd = () => (onEnd?.(), rejected.heard ? undefined : round.report(error));
  return rejected;
}
