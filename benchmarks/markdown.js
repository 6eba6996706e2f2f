import { readFileSync, writeFileSync } from "node:fs";
import { format, resolveConfig } from "prettier";

/** A number with about three digits that matter. */
export const figure = (value) =>
  value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 });

/** A median and its spread. */
export const withSpread = ({ median, least, most }) => `${figure(median)} (${figure(least)}–${figure(most)})`;

export function table(headings, rows) {
  return [headings, headings.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

/** Puts `text` between the comments `<!-- name -->` and `<!-- /name -->` of a page. */
export async function fillIn(page, name, text) {
  const path = `${import.meta.dirname}/../${page}`;
  const [before, , after] = readFileSync(path, "utf8").split(new RegExp(`<!-- /?${name} -->`));
  if (after === undefined) throw new Error(`${page} has no place for "${name}".`);
  const filled = `${before}<!-- ${name} -->\n\n${text}\n\n<!-- /${name} -->${after}`;
  writeFileSync(path, await format(filled, { ...(await resolveConfig(path)), filepath: path }));
}

/** Prints one part of the results. With `--write` it also goes into the manual. */
export async function report(name, text) {
  console.log(await format(`## ${name}\n\n${text}`, { parser: "markdown" }));
  if (process.argv.includes("--write")) await fillIn("docs/performance.md", name, text);
}
