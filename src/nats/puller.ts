import { type Msg, type Subscription, nanos } from "@nats-io/transport-node";
import { ignore } from "../common/in-turn.js";
import { refusal } from "./errors.js";
import { type Link, briefly, isRefusal } from "./link.js";
import { newInbox } from "./replies.js";
import type { StoredConsumer } from "./stored-consumer.js";

const EXPIRY = 5000;
/** How long after its expiry a pull that has had no answer counts as lost. */
const GRACE = 2000;
const PAUSE_AFTER_ERROR = 250;
const LONGEST_PAUSE = 4000;
/** For a message's subjects and headers, which count towards a pull's bytes. */
const OVERHEAD = 4096;
/** The answers with which the server ends a pull in the ordinary way. */
const ORDINARY_END = /^(404|408)|exceeds maxbytes|batch completed/i;
/** The answers that mean "look again", and need no report of their own. */
const PASSING = /^503|consumer deleted|leadership change|server shutdown/i;

/** What takes the events that are pulled. */
export interface Receiver {
  /** How many more it can take now. */
  readonly room: number;
  /** How many of the server's largest messages one pull may bring. */
  readonly share: number;
  receive(message: Msg): void;
}

/** Asks the server for one consumer's events. The client's own pulls cannot be bounded by count and bytes at once. */
export class Puller {
  #isWanted = false;
  #running: Promise<void> | undefined;
  #subscription: Subscription | undefined;
  /** Ends what the loop is waiting for. */
  #interrupt: (error?: Error) => void = ignore;
  #onRoom: () => void = ignore;
  #onMessage: (message: Msg) => void = ignore;
  #checkedAt = 0;

  constructor(
    private readonly link: Link,
    private readonly consumer: StoredConsumer,
    private readonly receiver: Receiver,
  ) {}

  start(): void {
    this.#isWanted = true;
    this.#running ??= this.#run();
  }

  /** Pulls no more. Events that were already on their way are still received. */
  async stop(): Promise<void> {
    this.#isWanted = false;
    this.#interrupt();
    await briefly(this.#running ?? Promise.resolve());
  }

  /** Call it when the receiver has more room. */
  wake(): void {
    this.#onRoom();
  }

  #mayRun(): boolean {
    return this.#isWanted && this.link.session?.connection.isClosed() === false;
  }

  async #run(): Promise<void> {
    const { link, consumer } = this;
    const topic = `pulling ${consumer.name}`;
    // A pull does not survive its connection.
    const lookAgain = (): void => ((this.#checkedAt = 0), this.#interrupt());
    const refused = (error: Error & { subject: string }): boolean => {
      if (error.subject === this.#subject) this.#interrupt(error);
      return error.subject === this.#subject;
    };
    link.onChange.add(lookAgain);
    link.onRefusal.add(refused);
    this.#checkedAt = consumer.config ? Date.now() : 0;
    await Promise.resolve();
    do {
      for (let pause = PAUSE_AFTER_ERROR; this.#mayRun();) {
        try {
          if (!link.isConnected) await this.#wait(PAUSE_AFTER_ERROR);
          else if (this.receiver.room <= 0)
            await new Promise<unknown>((resolve) => (this.#onRoom = this.#interrupt = resolve as () => void));
          else if (Date.now() - this.#checkedAt > EXPIRY)
            await consumer.check().then(() => (this.#checkedAt = Date.now()));
          else if (await this.#pull()) {
            pause = PAUSE_AFTER_ERROR;
            link.troubles.passed(topic);
          } else await this.#leaveInbox();
        } catch (error) {
          if (
            this.#mayRun() &&
            link.isConnected &&
            (error instanceof Refused || isRefusal(error) || pause >= LONGEST_PAUSE)
          )
            link.troubles.report(
              topic,
              refusal("NATS_REFUSED", `No events reach the consumer ${consumer.name}`, error),
            );
          this.#checkedAt = 0;
          await this.#leaveInbox();
          if (this.#mayRun()) await this.#wait((pause = Math.min(pause * 2, LONGEST_PAUSE)) / 2);
        }
      }
      // Asking makes the server forget our pull. Otherwise 2.9 offers it what we hand back, which then waits out ackWait.
      await this.#leaveInbox();
      if (link.isConnected && link.session)
        await briefly(link.session.manager.consumers.info(link.names.eventStream, consumer.name));
    } while (this.#mayRun());
    link.onChange.delete(lookAgain);
    link.onRefusal.delete(refused);
    this.#running = undefined;
  }

  get #subject(): string {
    return `$JS.API.CONSUMER.MSG.NEXT.${this.link.names.eventStream}.${this.consumer.name}`;
  }

  /** Makes one pull. Resolves to whether the server ended it; if not, it may still be open there. */
  #pull(): Promise<boolean> {
    const { link, receiver } = this;
    const { connection } = link.session!;
    const limits = this.consumer.config!;
    const batch = Math.min(receiver.room, limits.max_batch || Infinity);
    const most = Math.min(
      (link.maxPayload + OVERHEAD) * receiver.share,
      Math.max(limits.max_bytes ?? 0, 0) || Infinity,
    );
    const expires = Math.min(nanos(EXPIRY), limits.max_expires || Infinity);
    let [count, bytes] = [0, 0];
    let timer: NodeJS.Timeout;
    return new Promise<boolean>((resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error("the server does not answer its pulls")),
        expires / 1e6 + GRACE,
      );
      this.#interrupt = (error) => (error ? reject(error) : resolve(false));
      this.#onMessage = (message) => {
        if (message.reply) {
          bytes += (message as Msg & { size(): number }).size();
          if (++count === batch || bytes >= most) resolve(true);
          return;
        }
        const status = `${message.headers?.code ?? 0} ${message.headers?.description ?? ""}`;
        if (count === 0 && /exceeds maxbytes/i.test(status))
          reject(new Refused(`${status}. Its next event is over the ${most} bytes that one pull may bring.`));
        else if (ORDINARY_END.test(status)) resolve(true);
        else reject(PASSING.test(status) ? new Error(status) : new Refused(status));
      };
      this.#subscription ??= connection.subscribe(newInbox(connection), {
        callback: (error, message) => {
          if (error) return this.#interrupt(error);
          if (message.reply) receiver.receive(message);
          this.#onMessage(message);
        },
      });
      connection.publish(this.#subject, JSON.stringify({ batch, max_bytes: most, expires }), {
        reply: this.#subscription.getSubject(),
      });
    }).finally(() => clearTimeout(timer));
  }

  /** Draining, unlike unsubscribing, does not drop what is in the socket. */
  async #leaveInbox(): Promise<void> {
    const subscription = this.#subscription;
    this.#subscription = undefined;
    if (!subscription || subscription.isClosed()) return;
    if (this.link.isConnected) await briefly(subscription.drain());
    subscription.unsubscribe();
  }

  #wait(time: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, time);
      this.#interrupt = () => (clearTimeout(timer), resolve());
    });
  }
}

/** The server's answer to a pull that it will not serve. */
class Refused extends Error {}
