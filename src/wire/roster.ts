import { type Class, type Container, type Endpoint, type Facility, Inbox, type Problem } from "../index.js";

/** One subscription to one listed event. */
export interface Subscriber {
  readonly event: string;
  readonly type: Class<object>;
  readonly endpoint: Endpoint;
  readonly container: Container;
  readonly inbox: Inbox;
}

/** The subscriptions to listed events, in a container and in all its children, as they change. */
export class Roster {
  /** Called after each change. */
  readonly onChange = new Set<() => void>();
  readonly #inboxes = new Map<Container, Inbox>();
  #subscribers: Subscriber[] | undefined;

  constructor(
    container: Container,
    private readonly events: ReadonlyMap<string, Class<object>>,
    private readonly onJoin?: (container: Container) => void,
  ) {
    this.#join(container).watch({ subscriptionsChanged: () => this.#changed() });
  }

  get containers(): Container[] {
    return [...this.#inboxes.keys()];
  }

  /** A parent's come before its children's. It is the same array until something changes. */
  get subscribers(): readonly Subscriber[] {
    return (this.#subscribers ??= [...this.events].flatMap(([event, type]) => {
      const seen = new Set<unknown>();
      return [...this.#inboxes].flatMap(([container, inbox]) =>
        inbox
          .endpoints(type)
          .filter(({ subscription }) => seen.size < seen.add(subscription).size)
          .map((endpoint) => ({ event, type, endpoint, container, inbox })),
      );
    }));
  }

  /** The facility for a child container, whose wiring is checked by `problemsOf`. */
  forChild(problemsOf: (child: Container) => Problem[]): Facility {
    const leave = (child: Container): void => void (this.#inboxes.delete(child) && this.#changed());
    return {
      install: (child) => {
        this.#join(child);
        return {
          validate: () => problemsOf(child),
          windDown: (final) => void (final && leave(child)),
          forChild: () => this.forChild(problemsOf),
        };
      },
    };
  }

  #join(container: Container): Inbox {
    const inbox = container.resolve(Inbox);
    this.#inboxes.set(container, inbox);
    container.on("changed", () => this.#changed());
    this.onJoin?.(container);
    return inbox;
  }

  #changed(): void {
    this.#subscribers = undefined;
    for (const listener of this.onChange) listener();
  }
}

/** A problem with one subscription. */
export function problemWith(
  { event, endpoint }: Subscriber,
  code: string,
  message: string,
  advice: string,
): Problem {
  return { code, message, chain: [event, endpoint.label], advice, component: endpoint.component };
}

/** Parts the subscribers that are the first with their durable name from those that clash with one. */
export function byDurableName(subscribers: readonly Subscriber[]): {
  named: Subscriber[];
  clashes: Map<Subscriber, Problem>;
} {
  const [taken, clashes] = [new Map<string, Subscriber>(), new Map<Subscriber, Problem>()];
  for (const subscriber of subscribers) {
    const { durableName, label } = subscriber.endpoint;
    if (durableName === undefined) continue;
    const key = `${subscriber.event} ${durableName}`;
    const other = taken.get(key)?.endpoint.label;
    if (other === undefined) taken.set(key, subscriber);
    else {
      const message = `${other} and ${label} have the same durable name, "${durableName}".`;
      clashes.set(
        subscriber,
        problemWith(subscriber, "CONSUMER_CLASH", message, "Give each its own with durableName(...)."),
      );
    }
  }
  return { named: [...taken.values()], clashes };
}
