import { AckPolicy, type ConsumerConfig, type ConsumerInfo, DeliverPolicy } from "@nats-io/jetstream";
import { nanos } from "@nats-io/transport-node";
import { NatsError, refusal } from "./errors.js";
import type { Link } from "./link.js";
import { driftOf, isApiError } from "./streams.js";

/** The server's code for a consumer that it does not have. */
export const CONSUMER_NOT_FOUND = 10014;
const STREAM_NOT_FOUND = 10059;

/** One durable consumer on the server: it is made, kept as it should be, and made again if it goes. */
export class StoredConsumer {
  /** As the server last gave it. */
  config: ConsumerConfig | undefined;
  /** All the events up to this one had been acknowledged, in the stream that was made at that time. */
  #floor = { sequence: 0, streamCreated: "" };
  #checking: Promise<void> | undefined;

  constructor(
    private readonly link: Link,
    readonly name: string,
    private readonly event: string,
    private readonly fromStart: boolean,
  ) {}

  check(): Promise<void> {
    return (this.#checking ??= this.#check().finally(() => (this.#checking = undefined)));
  }

  async #check(): Promise<void> {
    const { link, name } = this;
    const { consumers } = (await link.open()).manager;
    const stream = link.names.eventStream;
    const wanted: Partial<ConsumerConfig> = {
      filter_subject: link.names.subject("events", this.event),
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(link.settings.ackWait),
      // With any of these the server would drop events, or their bodies, or the consumer itself.
      max_deliver: -1,
      headers_only: false,
      inactive_threshold: 0,
      deliver_subject: "",
      backoff: [],
    };
    let what = `The consumer ${name} could not be set up`;
    try {
      let info = await consumers.info(stream, name).catch((error: unknown) => {
        if (isApiError(error, CONSUMER_NOT_FOUND) || isApiError(error, STREAM_NOT_FOUND))
          return this.#create(wanted);
        throw error;
      });
      // Replicas may differ in ackWait while they are deployed, and must not keep correcting each other.
      if (this.config) delete wanted.ack_wait;
      const drift = driftOf(info.config, wanted);
      if (drift.length > 0) {
        what = `The consumer ${name} has another ${drift.join(", ")} than this service needs, and could not be corrected`;
        info = await consumers.update(
          stream,
          name,
          Object.fromEntries(drift.map((key) => [key, wanted[key]])),
        );
        if (driftOf(info.config, wanted).length > 0) throw new Error("the server kept its setting");
      }
      const sequence = (info.num_ack_pending === 0 ? info.delivered : info.ack_floor).stream_seq;
      const known = this.#floor.streamCreated === link.streamCreated ? this.#floor.sequence : 0;
      this.#floor = { sequence: Math.max(sequence, known), streamCreated: link.streamCreated };
      this.config = info.config;
      if (info.paused)
        link.troubles.report(
          `${name} paused`,
          new NatsError("NATS_REFUSED", `The consumer ${name} is paused on the server.`),
        );
      else link.troubles.passed(`${name} paused`);
    } catch (error) {
      throw refusal("NATS_SETUP_FAILED", what, error);
    }
  }

  async #create({ filter_subject, ack_policy, ack_wait }: Partial<ConsumerConfig>): Promise<ConsumerInfo> {
    const { link, name } = this;
    const { consumers } = (await link.open()).manager;
    await link.restoreStreams();
    const isLost = this.config !== undefined;
    const first = this.#floor.streamCreated === link.streamCreated ? this.#floor.sequence + 1 : 1;
    const info = await consumers
      .add(link.names.eventStream, {
        durable_name: name,
        filter_subject,
        ack_policy,
        ack_wait,
        // Events that await another attempt count as pending, and must not hold back those behind them.
        max_ack_pending: -1,
        ...(isLost
          ? { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: first }
          : { deliver_policy: this.fromStart ? DeliverPolicy.All : DeliverPolicy.New }),
      })
      // Another replica may have been first.
      .catch((error: unknown) =>
        consumers.info(link.names.eventStream, name).catch(() => Promise.reject(error)),
      );
    if (isLost) {
      const text = `The consumer ${name} was missing from the server, and has been made again from event ${first}.`;
      link.troubles.passed(name);
      link.troubles.report(name, new NatsError("NATS_RESTORED", `${text} Some events may be handled twice.`));
    }
    return info;
  }
}
