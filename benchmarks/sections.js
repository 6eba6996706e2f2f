import { cpus } from "node:os";
import { bundleSizes } from "./bundle.js";
import { GENERAL, OURS } from "./compare.js";
import { figure, table, verdict, withSpread } from "./markdown.js";
import { inProcess, inTurns } from "./rounds.js";
import { typeCheckTime } from "./type-check.js";
import { growth } from "./workloads/growth.js";

const MOST_GROWTH = 1.5;

export const machine = (rounds) =>
  `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model.trim()}; ${rounds} rounds.`;

export function ratios(comparisons) {
  const rows = [OURS, GENERAL].flatMap((path) =>
    comparisons.flatMap(({ workload, ratios }) =>
      ratios
        .filter(({ ours }) => ours === path)
        .map(({ against, ratio, goal }) => [
          workload,
          path === OURS ? "compiled" : "general",
          against,
          ratio.toFixed(2),
          verdict(ratio, goal),
        ]),
    ),
  );
  return table(["Workload", "Path", "Beside", "Our time ÷ theirs", "Goal"], rows);
}

export function times(comparisons) {
  const rows = comparisons.flatMap(({ workload, results }) =>
    results.map((result, index) => [index === 0 ? workload : "", result.name, withSpread(result)]),
  );
  return table(["Workload", "Contender", "ns (least–most)"], rows);
}

/** Our time beside each workload's fastest peer, and beside the emitter that most people know. */
export function headlines(comparisons) {
  const rows = comparisons.map(({ workload, results, peers }) => {
    const shown = peers.filter(({ name }, index) => index === 0 || name === "node:events");
    return [
      workload,
      shown.map(({ name, median }) => `${(results[0].median / median).toFixed(2)} of ${name}`).join(", "),
    ];
  });
  return table(["Workload", "wirebus's time"], rows);
}

/** The parts of the results that stand by themselves. Each takes the number of rounds, and returns Markdown. */
export const sections = {
  growth(rounds) {
    const rows = Object.entries(growth).map(([job, { item, size, beside }]) => {
      const measure = (way) =>
        inTurns([size, size * 10], rounds, (it) => inProcess("grower.js", job, way, String(it)));
      const factor = ([small, large]) => large.median / small.median;
      const ours = measure("measure");
      return [
        `${job}: ${figure(size)} and ${figure(size * 10)}`,
        item,
        ...ours.map(withSpread),
        factor(ours).toFixed(2),
        verdict(factor(ours), MOST_GROWTH),
        beside ? `${beside}: ${factor(measure("reference")).toFixed(2)}` : "",
      ];
    });
    return table(
      ["What grows", "Item", "ns, small", "ns, large", "Growth", "Goal", "Growth of another"],
      rows,
    );
  },

  memory() {
    const measure = (...args) => inProcess("--expose-gc", "memory.js", ...args);
    const onBothPaths = (name, unit) =>
      [OURS, GENERAL].map((path) => Math.round(measure(name, path) / unit) || 0);
    return table(
      ["Measure", "Compiled", "General"],
      [
        ["Bytes allocated by one `publish` of that workload", ...onBothPaths("allocated", 1)],
        ["kB of heap growth, after collection, over a million scoped requests", ...onBothPaths("kept", 1000)],
        [
          "Functions compiled over 20,000 changes of subscription, five publishes apart",
          measure("compiled"),
          "",
        ],
      ],
    );
  },

  "start-up"(rounds) {
    const libraries = ["wirebus", "awilix", "@nestjs/cqrs"];
    const [imports, starts] = ["import", "start"].map((extent) =>
      inTurns(libraries, rounds, (library) => inProcess("cold.js", library, extent)),
    );
    const rows = libraries.map((library, index) => [
      library,
      withSpread(imports[index]),
      withSpread(starts[index]),
    ]);
    return table(["Library", "Import, ms", "Import, wire ten handlers and call one, ms"], rows);
  },

  types(rounds) {
    const [classes, functions] = ["classes", "functions"].map((style) =>
      inTurns([0, 100, 1000], rounds, (size) => typeCheckTime(size, style)),
    );
    return table(
      ["Registrations", "`tsc` with classes, ms", "With functions, ms"],
      classes.map((it, index) => [figure(it.name), withSpread(it), withSpread(functions[index])]),
    );
  },

  size() {
    const rows = bundleSizes().map(([name, ...sizes]) => [name, ...sizes.map((it) => it.toFixed(1))]);
    return table(["Imported", "Minified, kB", "Gzipped, kB"], rows);
  },
};
