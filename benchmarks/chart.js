import { GENERAL, OURS } from "./compare.js";
import { figure } from "./markdown.js";

const PANEL = { width: 440, label: 160, bar: 215, row: 19, heading: 30, gap: 14 };
const COLOURS = { [OURS]: "#0b62c4", [GENERAL]: "#86b6ea", "by hand": "#3d9a63" };

function panel({ workload, results }, x, y) {
  const longest = Math.max(...results.map(({ least }) => least));
  const rows = results
    .toSorted((a, b) => a.least - b.least)
    .map(({ name, least }, index) => {
      const [top, width] = [
        PANEL.heading + index * PANEL.row,
        Math.max(1, Math.round((least / longest) * PANEL.bar)),
      ];
      return (
        `<text x="${PANEL.label - 6}" y="${top + 11}" text-anchor="end">${name}</text>` +
        `<rect x="${PANEL.label}" y="${top}" width="${width}" height="14" fill="${COLOURS[name] ?? (name.startsWith(OURS) ? COLOURS[OURS] : "#a3a9b0")}"/>` +
        `<text x="${PANEL.label + width + 5}" y="${top + 11}">${figure(least)}</text>`
      );
    });
  return `<g transform="translate(${x} ${y})"><text x="${PANEL.label}" y="20" font-weight="bold">${workload}</text>\n${rows.join("\n")}</g>`;
}

/** An SVG with a panel of bars for each workload, in two columns. */
export function chart(comparisons) {
  const panels = [];
  let y = 28;
  for (let index = 0; index < comparisons.length; index += 2) {
    const pair = comparisons.slice(index, index + 2);
    panels.push(...pair.map((comparison, column) => panel(comparison, column * PANEL.width, y)));
    y += PANEL.heading + PANEL.gap + PANEL.row * Math.max(...pair.map(({ results }) => results.length));
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${PANEL.width * 2}" height="${y}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="${PANEL.width}" y="20" text-anchor="middle">Nanoseconds for each operation, in the best round; shorter is faster. Each panel has its own scale.</text>
${panels.join("\n")}
</svg>
`;
}
