import { nameOf } from "../../common/names.js";
import type { Class } from "../../container/index.js";
import type { MessageHeaders, MessageIdentity } from "../messages/bus.js";
import { LoopError } from "../messages/errors.js";

const NO_HEADERS: MessageHeaders = {};

let prefix: string | undefined;
let serial = 0;

/** Unique across processes: 96 random bits, then a count. */
export function newId(): string {
  prefix ??= Array.from(crypto.getRandomValues(new Uint32Array(3)), (part) =>
    part.toString(16).padStart(8, "0"),
  ).join("");
  return `${prefix}-${++serial}`;
}

/** Counts the failures that one call of `onFailure` has led to. */
export interface Feedback {
  count: number;
}

/** A message's ids and headers, and its place among the messages that led to it. Ids are made on first use. */
export class Identity implements MessageIdentity {
  depth: number;
  knownId: string | undefined = undefined;
  /** Set when `onFailure` sent it, or sent what led to it. */
  feedback: Feedback | undefined;
  /** Set when its id may come again: the sender chose it, or it has arrived from elsewhere. */
  declare mayRepeat?: boolean | undefined;
  /** The CloudEvents source of one that has arrived. */
  declare source?: string | undefined;
  private readonly allHeaders: MessageHeaders;
  private readonly outermost: Identity | undefined;
  /** Set on an outermost one whose causes are elsewhere. */
  declare private given?: Partial<MessageIdentity> | undefined;
  /** Set on an outermost one once a loop was found under it. */
  declare private loop?: { readonly error: LoopError; readonly types: readonly Class[] };

  constructor(
    private readonly type: Class,
    private readonly cause?: Identity,
    headers?: MessageHeaders,
  ) {
    const inherited = cause?.allHeaders ?? NO_HEADERS;
    this.outermost = cause && (cause.outermost ?? cause);
    this.depth = cause ? cause.depth + 1 : 0;
    this.feedback = cause?.feedback;
    this.allHeaders = !headers
      ? inherited
      : inherited === NO_HEADERS
        ? { ...headers }
        : { ...inherited, ...headers };
  }

  /** For a message that begins a new nesting but has a past: it was scheduled, or came from elsewhere. */
  static continuing(
    type: Class,
    { id, correlationId, causationId, headers }: Partial<MessageIdentity>,
    depth = 0,
  ): Identity {
    const identity = new Identity(type, undefined, headers);
    identity.given = { correlationId, causationId };
    identity.knownId = id;
    identity.depth = depth;
    return identity;
  }

  get id(): string {
    return (this.knownId ??= newId());
  }

  get correlationId(): string {
    const outermost = this.outermost ?? this;
    return outermost.given?.correlationId ?? outermost.id;
  }

  get causationId(): string | undefined {
    return this.cause?.id ?? this.given?.causationId;
  }

  get headers(): MessageHeaders {
    return Object.freeze(this.allHeaders);
  }

  /** The same message with more headers. */
  withHeaders(headers: MessageHeaders): Identity {
    const copy = new Identity(this.type, this.cause, { ...this.allHeaders, ...headers });
    copy.knownId = this.id;
    copy.depth = this.depth;
    copy.feedback = this.feedback;
    if (this.mayRepeat) copy.mayRepeat = true;
    if (!this.cause) copy.given = this.given;
    return copy;
  }

  /** Refuses a message that is nested more than `limit` deep. */
  checkDepth(limit: number): void {
    const outermost = this.outermost ?? this;
    // Refusing the loop's classes at any depth from then on stops a loop that branches from growing without end.
    if (outermost.loop?.types.includes(this.type)) throw outermost.loop.error;
    if (this.depth <= limit) return;
    const path = [this.type];
    for (let link = this.cause; link; link = link.cause) path.push(link.type);
    const first = path.findIndex((type, index) => path.includes(type, index + 1));
    const types = (
      first < 0 ? path.slice(0, 5) : path.slice(first, path.indexOf(path[first]!, first + 1) + 1)
    ).reverse();
    outermost.loop = { error: new LoopError(limit, types.map(nameOf)), types };
    throw outermost.loop.error;
  }
}
