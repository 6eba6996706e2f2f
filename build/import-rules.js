// ESLint rules for the shape of the source. Unlike the usual ones, they count imports of types too.
import { readFileSync, readdirSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import ts from "typescript";

const source = resolve(import.meta.dirname, "../src");
const targetOf = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, ".ts"));

function importsOf(file) {
  const { importedFiles } = ts.preProcessFile(readFileSync(file, "utf8"));
  return importedFiles.flatMap(({ fileName }) => (fileName.startsWith(".") ? targetOf(file, fileName) : []));
}

let graph;

function reachedFrom(file) {
  const files = () => readdirSync(source, { recursive: true }).filter((it) => it.endsWith(".ts"));
  graph ??= new Map(files().map((it) => [join(source, it), importsOf(join(source, it))]));
  const reached = new Set(graph.get(file));
  for (const each of reached) for (const next of graph.get(each) ?? []) reached.add(next);
  return reached;
}

/** No more than `most` files may reach each other by imports. */
const smallCycles = {
  meta: { schema: [{ type: "integer" }] },
  create: ({ filename, options: [most], report }) => ({
    Program(node) {
      const cycle = [...reachedFrom(filename)].filter((other) => reachedFrom(other).has(filename));
      const names = cycle.map((it) => relative(source, it)).join(", ");
      if (cycle.length > most)
        report({ node, message: `${cycle.length} files import each other: ${names}.` });
    },
  }),
};

/** Each of the listed folders imports only from those before it. */
const layers = {
  meta: { schema: { type: "array", items: { type: "string" } } },
  create({ filename, options: folders, report }) {
    const rank = (file) => folders.findIndex((it) => file.startsWith(join(source, it) + sep));
    const [own, area] = [rank(filename), join(source, folders[0], "..") + sep];
    const check = ({ source: from }) => {
      const target = from?.value.startsWith(".") ? targetOf(filename, from.value) : "";
      const isAbove = rank(target) > own || (rank(target) < 0 && target.startsWith(area));
      if (own >= 0 && isAbove)
        report({ node: from, message: `${folders[own]} may not import from what is built on it.` });
    };
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ExportAllDeclaration: check };
  },
};

export const shape = { rules: { "small-cycles": smallCycles, layers } };
