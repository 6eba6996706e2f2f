import { headers } from "@nats-io/transport-node";
import { ignore } from "../common/in-turn.js";
import { DEAD_AFTER, SUSPECT_AFTER } from "../wire/crashes.js";
import { refusal } from "./errors.js";
import type { Link } from "./link.js";
import type { Pulled } from "./pulled.js";

/**
 * Ends crash loops. The server's count of deliveries cannot tell a crash from a shutdown, nor the event that caused it
 * from its neighbours. So a suspect runs with no other, and a mark is stored for as long as it does.
 */
export class CrashGuard {
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly link: Link) {}

  /** Whether it has come more often than its subscription's attempts explain. */
  static suspects({ count }: Pulled, attempts: number): boolean {
    return count - attempts >= SUSPECT_AFTER;
  }

  /** Calls `run`, unless the event has ended too many processes. Resolves to whether it did. */
  watch(pulled: Pulled, attempts: number, run: () => Promise<void>): Promise<boolean> {
    const watched = this.#turn.then(() => this.#watch(pulled, attempts, run));
    this.#turn = watched.catch(ignore);
    return watched;
  }

  async #watch(pulled: Pulled, attempts: number, run: () => Promise<void>): Promise<boolean> {
    const { link } = this;
    const { deadStream } = link.names;
    const subject = link.names.runsOf(pulled.key);
    const streams = link.session?.manager.streams;
    const forget = (mark: number | undefined): unknown =>
      mark && streams?.deleteMessage(deadStream, mark, false).catch(ignore);
    let mark: number | undefined;
    let mayRun = pulled.count <= attempts + DEAD_AFTER;
    try {
      const last = await streams?.getMessage(deadStream, { last_by_subj: subject });
      const runs = last ? Number(last.string()) : 0;
      mark = last?.seq;
      if (runs < DEAD_AFTER - SUSPECT_AFTER && streams)
        mark = await link.store(
          subject,
          `${runs + 1}`,
          `${pulled.key}:run:${crypto.randomUUID()}`,
          headers(),
        );
      if (mark !== last?.seq) await forget(last?.seq);
      mayRun = runs < DEAD_AFTER - SUSPECT_AFTER;
    } catch (error) {
      // With no marks, the server's count must do.
      link.troubles.report(
        "marks",
        refusal("NATS_REFUSED", "A suspect event's runs could not be counted", error),
        "",
      );
    }
    if (mayRun) await run();
    await forget(mark);
    return mayRun;
  }
}
