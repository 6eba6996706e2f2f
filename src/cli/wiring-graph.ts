import { remembered } from "../common/lists.js";
import type { Description, Problem } from "../index.js";
import { processOf } from "./processes.js";

/** A box in the picture. */
export interface GraphNode {
  readonly id: string;
  readonly kind: "component" | "message" | "queue" | "function" | "missing";
  readonly label: string;
  readonly detail: string;
  /** More about it, a line each. */
  readonly notes: string[];
  mark?: "problem" | "warning";
}

/** An arrow. `messages` are the ids of the messages that travel along it; a dependency has none. */
export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  readonly messages: string[];
}

/** The wiring as both pictures draw it. Ids are made here, so no name from a user is ever one. */
export interface WiringGraph {
  readonly nodes: GraphNode[];
  readonly edges: GraphEdge[];
  readonly findings: {
    readonly mark: "problem" | "warning";
    readonly text: string;
    readonly node: string | undefined;
  }[];
}

/** Nearly everything depends on these, so their arrows would hide the rest. */
const PLUMBING = new Set(["Bus", "Queues", "DeadLetters", "Inbox"]);

/** The same for what the facility for Postgres registers. */
const POSTGRES_PLUMBING = /^(Sql|DurableQueues|DurableSchedule|Sagas|Once|SagaSteps|Postgres connection)$/;

/** The service that the functions for one class of message provide. */
const FUNCTIONS = /^(subscriber|handler)\(/;

/** Turns a description into boxes and arrows. */
export function wiringGraph({ components, routes, problems, warnings }: Description): WiringGraph {
  const nodes = new Map<string, GraphNode>();
  const edges = new Map<string, GraphEdge>();
  const node = (key: string, kind: GraphNode["kind"], label: string, detail: string): GraphNode =>
    remembered(nodes, key, () => ({ id: `n${nodes.size}`, kind, label, detail, notes: [] }));
  const componentNode = (id: number | undefined): GraphNode | undefined =>
    nodes.get(`component ${String(id)}`);
  const connect = (from: GraphNode | undefined, to: GraphNode | undefined, message?: GraphNode): void => {
    if (!from || !to) return;
    const edge = remembered(edges, `${from.id} ${to.id} ${String(!message)}`, () => ({
      from: from.id,
      to: to.id,
      messages: [],
    }));
    if (message) edge.messages.push(message.id);
  };

  const shown = components.filter(
    ({ name, kind }) =>
      !(kind === "factory" && PLUMBING.has(name)) &&
      !(kind === "instance" && POSTGRES_PLUMBING.test(name)) &&
      name !== "settings",
  );
  for (const { id, name, lifestyle, startable, services } of shown) {
    const { notes } = node(
      `component ${id}`,
      "component",
      name,
      services.slice(1).some((it) => FUNCTIONS.test(it))
        ? "function"
        : (processOf(name)?.kind ?? lifestyle + (startable ? ", startable" : "")),
    );
    const provided = services.slice(1).filter((it) => !FUNCTIONS.test(it));
    if (provided.length > 0) notes.push(`Provides ${provided.join(", ")}`);
  }
  for (const { id, dependencies, waitingFor } of shown) {
    const user = componentNode(id)!;
    for (const { service, component } of dependencies) {
      if (component !== undefined) connect(user, componentNode(component));
      else if (!waitingFor.includes(service)) user.notes.push(`Needs ${service}`);
      else
        connect(
          user,
          Object.assign(node(`missing ${service}`, "missing", service, "not registered"), {
            mark: "problem",
          }),
        );
    }
  }
  routes.forEach((route, index) => {
    const message = node(`message ${index}`, "message", route.message, route.kind);
    if (route.middleware.length > 0) message.notes.push(`Through ${route.middleware.join(", ")}`);
    for (const publisher of route.publishers) connect(componentNode(publisher), message, message);
    for (const { label, component, queue } of route.handlers) {
      const lane = queue === undefined ? undefined : node(`queue ${queue}`, "queue", queue, "queue");
      message.notes.push(`To ${label}${queue === undefined ? "" : `, on the queue ${queue}`}`);
      connect(message, lane, message);
      connect(
        lane ?? message,
        componentNode(component) ?? node(`function ${label}`, "function", label, "function"),
        message,
      );
    }
  });

  const findingsOf = (mark: "problem" | "warning", list: readonly Problem[]): WiringGraph["findings"] =>
    list.map(({ message, chain, advice, component }) => {
      const at = componentNode(component);
      if (at) at.mark ??= mark;
      at?.notes.push(message);
      return { mark, text: `${message}\n${chain.join(" → ")}\n${advice}`, node: at?.id };
    });
  const findings = [...findingsOf("problem", problems), ...findingsOf("warning", warnings)];
  return { nodes: [...nodes.values()], edges: [...edges.values()], findings };
}
