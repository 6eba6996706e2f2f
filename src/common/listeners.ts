type Listener = (...args: never) => void;

/** The listeners of named events. `Events` gives each event's arguments. */
export class Listeners<Events extends Record<keyof Events, unknown[]>> {
  // Copy on write: an event in progress keeps walking the list that it started with.
  readonly #lists: Partial<Record<keyof Events, readonly Listener[]>> = {};

  on<Event extends keyof Events>(event: Event, listener: (...args: Events[Event]) => void): void {
    this.#lists[event] = [...(this.#lists[event] ?? []), listener];
  }

  has(event: keyof Events): boolean {
    return this.#lists[event] !== undefined;
  }

  emit<Event extends keyof Events>(event: Event, ...args: Events[Event]): void {
    const listeners = this.#lists[event];
    if (listeners !== undefined) for (const listener of listeners) listener(...(args as never));
  }
}
