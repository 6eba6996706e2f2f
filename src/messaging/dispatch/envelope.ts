import { classOf } from "../../common/names.js";
import type { AnyRegistration, Component } from "../../container/index.js";
import type { Station } from "../station.js";
import { Cancellation } from "./cancellation.js";
import type { Delivery } from "./delivery.js";
import type { SharedScope } from "./shared-scope.js";
import { Stamp } from "./stamp.js";
import type { StreamChannel } from "./stream.js";

/** Posts an event that was waiting for success. */
export type HeldEvent = () => void;

/** The circumstances of a message. Plain messages share one, which keeps their envelopes small. */
export class Course {
  /** The component whose own event it is. */
  source: Component | undefined = undefined;
  /** Whether failures go to `onFailure`, because nobody is waiting. */
  posted = false;
  attempt = 1;
  /** The time limit that its sender gave. */
  timeout: number | undefined = undefined;
  /** The caller's scope, once it has been entered. */
  shared: SharedScope | undefined = undefined;
  /** The delivery to ask for a scope, if one turns out to be needed. */
  lender: Delivery | undefined = undefined;
  /** What takes its held events; without one they are posted. */
  enclosing: { hold(event: HeldEvent): void } | undefined = undefined;
  /** Set when it is one part of another envelope's work, such as an attempt. */
  whole: Envelope | undefined = undefined;
  channel: StreamChannel | undefined = undefined;

  constructor(readonly supplied: readonly AnyRegistration[] = []) {}
}

/** The course of an outermost `publish` or `request`. */
export const AWAITED = /* @__PURE__ */ new Course();
/** The course of an outermost `post`. */
export const POSTED: Course = /* @__PURE__ */ Object.assign(/* @__PURE__ */ new Course(), { posted: true });

/** One message on its way through a route. */
export class Envelope {
  knownStamp: Stamp | undefined = undefined;
  ownCancellation: Cancellation | undefined = undefined;
  held: HeldEvent[] | undefined = undefined;
  /** How many parties are still at work on it. */
  holds = 1;
  /** Its neighbours among the running messages, once it has had to wait for something. */
  previous: { next: Envelope | undefined } | undefined = undefined;
  next: Envelope | undefined = undefined;
  /** Knows the labels of the handlers that have yet to finish. */
  progress: { unfinished(): string[] } | undefined = undefined;

  constructor(
    readonly station: Station,
    readonly message: object,
    readonly course: Course,
  ) {}

  get stamp(): Stamp {
    return (this.knownStamp ??= this.course.whole?.stamp ?? new Stamp(classOf(this.message)));
  }

  get cancellation(): Cancellation {
    return (
      this.ownCancellation ?? this.course.whole?.cancellation ?? (this.ownCancellation = new Cancellation())
    );
  }

  /** Its cancellation, if that has happened or a caller can make it happen. */
  get liveCancellation(): Cancellation | undefined {
    const own = this.ownCancellation;
    if (own === undefined) return this.course.whole?.liveCancellation;
    return own.armed || own.aborted ? own : undefined;
  }

  get aborted(): boolean {
    return this.liveCancellation?.aborted ?? false;
  }

  /** An envelope for one part of this one's work. It shares the identity and the cancellation. */
  part(enclosing?: Delivery, lender?: Delivery): Envelope {
    const { supplied, attempt, channel } = this.course;
    const course = new Course(supplied);
    course.attempt = attempt;
    course.channel = channel;
    course.whole = this;
    course.enclosing = enclosing;
    course.lender = lender;
    return new Envelope(this.station, this.message, course);
  }

  /** The scope that its deliveries share with their caller, if any. */
  sharedScope(): SharedScope | undefined {
    const { course } = this;
    if (course.lender !== undefined) {
      if (this.holds > 0) course.shared = course.lender.lend()?.enter();
      course.lender = undefined;
    }
    return course.shared;
  }

  /** Counts it as running. Work that finishes without waiting never needs to. */
  suspend(): void {
    if (this.previous === undefined) this.station.activity.add(this);
  }

  hold(event: HeldEvent): void {
    if (this.holds > 0) (this.held ??= []).push(event);
    else if (this.course.enclosing) this.course.enclosing.hold(event);
    else event();
  }

  /** One party is done with it. After the last, its held events move on. */
  leave(): void {
    if (--this.holds > 0) return;
    const { held } = this;
    if (held !== undefined) {
      this.held = undefined;
      for (const event of held) this.hold(event);
    }
    this.course.shared?.leave();
    if (this.previous !== undefined) this.station.activity.remove(this);
  }
}
