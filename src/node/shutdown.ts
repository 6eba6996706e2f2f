import { constants } from "node:os";
import { demand, demandFunction, demandNumber, demandOptions } from "../common/arguments.js";
import { contained } from "../common/in-turn.js";
import { startTimer } from "../common/timers.js";
import { type Container, Inbox } from "../index.js";

/** What `shutdownOnSignal` takes. */
export interface ShutdownOptions {
  /** By default `SIGTERM` and `SIGINT`. */
  readonly signals?: readonly `SIG${string}`[];
  /** Awaited before the container is disposed: close a server here. */
  readonly before?: () => unknown;
  /** How many milliseconds to wait for `before`. The default is 10,000, or `drainTimeout` if that is less. */
  readonly beforeTimeout?: number;
}

/** A third of the time that most platforms allow, which leaves the rest for draining. */
const BEFORE_TIMEOUT = 10_000;
/** A terminal and npm both pass one Ctrl-C on, well within so many milliseconds. */
const ECHO = 500;

/** How many containers are shutting down. The last to finish ends the process. */
let running = 0;

/**
 * On a signal, disposes the container and exits: with 0, or with 1 after logging what failed.
 * A second signal, half a second or more later, ends the process at once. Returns a function that stops listening.
 * @example shutdownOnSignal(container);
 */
export function shutdownOnSignal(container: Container, options: ShutdownOptions = {}): () => void {
  demandOptions("shutdownOnSignal()", options, ["signals", "before", "beforeTimeout"]);
  const { signals = ["SIGTERM", "SIGINT"], before, beforeTimeout } = options;
  demand(Array.isArray(options.signals ?? []), "signals", "an array", signals);
  if (before !== undefined) demandFunction("before", before);
  demandNumber("beforeTimeout", beforeTimeout);
  let firstAt: number | undefined;
  const onSignal = (signal: NodeJS.Signals): void => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      void shutDown(container, options);
    } else if (performance.now() - firstAt >= ECHO) dieOf(signal);
  };
  for (const signal of signals) process.on(signal, onSignal);
  return () => signals.forEach((signal) => process.off(signal, onSignal));
}

async function shutDown(container: Container, { before, beforeTimeout }: ShutdownOptions): Promise<void> {
  const fail = (error: unknown): void => {
    console.error(error);
    process.exitCode = 1;
  };
  running++;
  await new Promise<void>((resolve) => {
    const limit = beforeTimeout ?? Math.min(BEFORE_TIMEOUT, drainTimeoutOf(container));
    const stopTimer = startTimer(limit, () => {
      console.error(
        `wirebus: "before" has not finished in ${limit} ms. Is a connection still open? Going on.`,
      );
      resolve();
    });
    void Promise.resolve(contained(() => before?.(), fail)).then(() => (stopTimer(), resolve()));
  });
  await contained(() => container.dispose(), fail);
  // Exiting would cut off what is still in a pipe.
  await Promise.all(
    [process.stdout, process.stderr].map((it) => new Promise((resolve) => it.write("", resolve))),
  );
  if (--running === 0) process.exit();
}

function drainTimeoutOf(container: Container): number {
  try {
    return container.resolve(Inbox).drainTimeout;
  } catch {
    // It has no messaging, or has been disposed.
    return Infinity;
  }
}

function dieOf(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
  // The first process of a container is immune to a signal that it does not handle.
  process.exit(128 + constants.signals[signal]);
}
