import { classOf } from "../common/names.js";
import {
  type Class,
  type Component,
  type Container,
  Inbox,
  NoHandlerError,
  type Outgoing,
  type SendWrapper,
} from "../index.js";
import { eventsAmong } from "../wire/listed.js";
import { Roster } from "../wire/roster.js";
import { type Packet, type Shared, sharedBy } from "../wire/shared.js";
import { Troubles } from "../wire/troubles.js";
import { EventIntake } from "./event-intake.js";
import { Link, eventHeaders, isTooLarge } from "./link.js";
import type { Settings } from "./options.js";
import { RemoteCall, RemoteCalls } from "./remote-service.js";
import { type Address, Requester } from "./requester.js";
import { Responder } from "./responder.js";

/** Joins one container to NATS: messages out, and messages in. */
export class Gateway {
  readonly roster: Roster;
  readonly intake: EventIntake;
  readonly #link: Link;
  readonly #inbox: Inbox;
  readonly #shared: Shared;
  readonly #requester: Requester;
  readonly #responder: Responder;
  readonly #events = new Map<Class, Address>();
  readonly #requests = new Map<Class<object>, Address>();
  /** Set once the consumers have been asked for, by `start()` or by a publish that came before it. */
  #connecting: Promise<void> | undefined;
  #receiving = false;
  #syncIsDue = false;

  constructor(container: Container, settings: Settings) {
    const inbox = (this.#inbox = container.resolve(Inbox));
    const link = (this.#link = new Link(settings, new Troubles(inbox, "nats")));
    const events = eventsAmong(settings.messages);
    this.roster = new Roster(container, events);
    this.intake = new EventIntake(link, inbox, this.roster);
    this.#shared = sharedBy(inbox);
    this.#shared.broker = {
      events: [...events.keys()],
      send: (packet, isWanted) => this.#send(packet, isWanted),
      isFinal: isTooLarge,
    };
    this.#requester = new Requester(link);
    this.#responder = new Responder(link, inbox);
    for (const [name, type] of settings.messages) {
      if (events.has(name)) this.#events.set(type, { name, subject: link.names.subject("events", name) });
      else this.#requests.set(type, { name, subject: link.names.subject("requests", name) });
    }
    const noteServices = (component: Component): void => {
      for (const { name, type } of component.annotations(RemoteCalls))
        this.#requests.set(type, { name, subject: link.names.subject("services", name) });
    };
    container.components.forEach(noteServices);
    container.on("registered", noteServices);
    this.roster.onChange.add(() => this.#followChanges());
  }

  /** Carries the messages of one listed class. A subclass that is not listed itself stays in the process. */
  carrierFor(listed: Class): SendWrapper {
    return (outgoing, next) => {
      const type = classOf(outgoing.message);
      if (type !== listed && listed !== RemoteCall) return next();
      const event = this.#events.get(type);
      return event
        ? this.#store(event, outgoing)
        : this.#request(this.#requests.get(type)!, type, outgoing, next);
    };
  }

  /** Before the other startables start: the consumers must exist before anything is published. */
  async connect(): Promise<void> {
    try {
      await this.#provision();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** After they have started: takes in work. */
  async begin(): Promise<void> {
    this.#receiving = true;
    await Promise.all([this.intake.start(), this.#responder.serve(this.#requests)]);
  }

  async pause(): Promise<void> {
    this.#receiving = false;
    await Promise.all([this.intake.stop(), this.#responder.stop()]);
  }

  async close(): Promise<void> {
    this.#connecting = undefined;
    this.#receiving = false;
    await Promise.all([this.intake.close(), this.#responder.close()]);
    this.#requester.close();
    await this.#link.close();
  }

  #provision(): Promise<void> {
    return (this.#connecting ??= this.#link
      .open()
      .then(() => this.intake.sync())
      .catch((error: unknown) => {
        this.#connecting = undefined;
        throw error;
      }));
  }

  async #store({ name }: Address, outgoing: Outgoing): Promise<void> {
    const link = this.#link;
    const packet = (): Packet => ({
      type: name,
      id: outgoing.mayRepeat ? link.names.duplicateKey(name, outgoing.id) : outgoing.id,
      body: link.format.write(name, outgoing.message, outgoing, link.limit),
    });
    const relaying = this.#shared.database?.relay(outgoing, packet);
    if (relaying) return relaying;
    if (!link.session) await this.#provision();
    await this.#send(packet(), () => !outgoing.signal.aborted);
  }

  async #send({ type, id, body }: Packet, isWanted?: () => boolean): Promise<void> {
    const link = this.#link;
    if (!this.#receiving) await this.#provision();
    if (this.intake.provisioning) await this.intake.provisioning;
    await link.store(link.names.subject("events", type), body, id, eventHeaders(), isWanted);
  }

  async #request(
    address: Address,
    type: Class,
    outgoing: Outgoing,
    next: () => Promise<unknown>,
  ): Promise<unknown> {
    try {
      if (this.#inbox.handles(type)) return await next();
    } catch (error) {
      // The filters here may all have declined it.
      if (!(error instanceof NoHandlerError && error.request === outgoing.message)) throw error;
    }
    return this.#requester.send(address, outgoing);
  }

  /** Several changes in one go are followed once. */
  #followChanges(): void {
    if (!this.#connecting || this.#syncIsDue) return;
    this.#syncIsDue = true;
    const report = (error: unknown): void => this.#link.troubles.report("changes", error);
    queueMicrotask(() => {
      this.#syncIsDue = false;
      if (this.#receiving) this.#responder.serve(this.#requests).catch(report);
    });
    this.intake.sync().catch(report);
  }
}
