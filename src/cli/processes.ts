import type { Description } from "../index.js";

/** A stored saga or a recurring event, as `check` lists it. */
export interface Process {
  readonly kind: "stored saga" | "schedule";
  readonly name: string;
  /** A schedule's pattern and time zone. */
  readonly when: string | undefined;
  readonly takes: string[];
  readonly sends: string[];
}

/** What a component is, if by its name it is one of those. */
export function processOf(component: string): Pick<Process, "kind" | "name" | "when"> | undefined {
  const [, call, name, when] = /^(saga|recurring)\(([\w.-]+)(?:, (.*))?\)$/s.exec(component) ?? [];
  return name === undefined ? undefined : { kind: call === "saga" ? "stored saga" : "schedule", name, when };
}

/** The stored sagas and the recurring events, with their messages. */
export function processesIn({ components, routes }: Description): Process[] {
  return components.flatMap(({ id, name }) => {
    const found = processOf(name);
    if (!found) return [];
    const takes = routes.filter(({ handlers }) => handlers.some(({ component }) => component === id));
    const sends = routes.filter(({ publishers }) => publishers.includes(id));
    return {
      ...found,
      takes: takes.map(({ message }) => message),
      sends: sends.map(({ message }) => message),
    };
  });
}

/** One line about it. */
export function processLine({ kind, name, when, takes, sends }: Process): string {
  const list = (verb: string, messages: string[]): string[] =>
    messages.length > 0 ? [`${verb} ${messages.join(", ")}`] : [];
  return `The ${kind} ${name}${when ? ` (${when})` : ""} ${[...list("takes", takes), ...list("sends", sends)].join("; ")}`.trim();
}
