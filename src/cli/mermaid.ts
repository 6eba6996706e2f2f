import type { GraphNode, WiringGraph } from "./wiring-graph.js";

const SHAPES: Record<GraphNode["kind"], readonly [string, string]> = {
  component: ["[", "]"],
  function: ["(", ")"],
  message: ["([", "])"],
  queue: ["[(", ")]"],
  missing: ["[/", "/]"],
};

/** A flowchart: solid arrows carry messages, and dotted ones are dependencies. */
export function toMermaid({ nodes, edges }: WiringGraph): string {
  const boxes = nodes.map(({ id, kind, label, detail, mark }) => {
    const [open, close] = SHAPES[kind];
    return `${id}${open}"${asText(label)}<br>${asText(detail)}"${close}${mark ? `:::${mark}` : ""}`;
  });
  const arrows = edges.map(
    ({ from, to, messages }) => `${from} ${messages.length > 0 ? "-->" : "-.->"} ${to}`,
  );
  const styles = [
    "classDef problem stroke:#c62828,stroke-width:3px",
    "classDef warning stroke:#b26a00,stroke-width:3px",
  ];
  return ["flowchart LR", ...boxes, ...arrows, ...styles].join("\n  ");
}

/** The limit of Mermaid's default settings that a chart is over, if any. */
export function limitPassedBy({ edges }: WiringGraph, chart: string): string | undefined {
  return edges.length > 500 ? "500 arrows" : chart.length > 50_000 ? "50,000 characters" : undefined;
}

// Mermaid reads quotes, markup and directives even inside a label; its entity codes are only ever text.
// It also sees a list at the start of a label, a link after "www", and a statement after "direction".
function asText(name: string): string {
  const meaningful = /[^\p{L}\p{N} ,.-]|^\P{L}|(?<=www)\.|(?<=direction) /giu;
  // Icons and formulas are found after the codes are read, so only an invisible character keeps them out.
  const unbroken = name.replace(/:(?=fa-)|\$(?=\$)|\\(?=n)/g, "$&\u2060").replace(/[\r\n]+/g, " ");
  return unbroken.replace(meaningful, (character) => `#${character.codePointAt(0)!};`);
}
