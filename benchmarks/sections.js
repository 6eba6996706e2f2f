import { cpus } from "node:os";
import { bundleSizes } from "./bundle.js";
import { GENERAL, OURS } from "./compare.js";
import { figure, table, withSpread } from "./markdown.js";
import { inProcess, inTurns } from "./rounds.js";
import { typeCheckTime } from "./type-check.js";
import { features } from "./workloads/features.js";
import { growth } from "./workloads/growth.js";

export const machine = (rounds) =>
  `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model.trim()}; ${rounds} rounds.`;

export function ratios(comparisons) {
  const rows = comparisons.flatMap(({ workload, results, peers }) => {
    const [compiled, general, byHand = []] = [OURS, GENERAL, "by hand"].map((name) =>
      results.find((it) => it.name === name),
    );
    return [peers.slice(0, 2), byHand]
      .flat()
      .map(({ name, least }, index) => [
        index === 0 ? workload : "",
        name,
        ...[compiled, general].map((it) => (it.least / least).toFixed(2)),
      ]);
  });
  return table(["Workload", "Our time ÷ that of", "Compiled", "General"], rows);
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
      shown.map(({ name, least }) => `${(results[0].least / least).toFixed(2)} of ${name}`).join(", "),
    ];
  });
  return table(["Workload", "wirebus's time"], rows);
}

/** The parts of the results that stand by themselves. Each takes the number of rounds, and returns Markdown. */
export const sections = {
  features(rounds) {
    const results = inTurns(Object.keys(features), rounds, (name) =>
      inProcess("contender.js", "features", name),
    );
    const rows = results.map((it) => [
      it.name,
      withSpread(it),
      (it.least / results[0].least).toFixed(2),
      figure(inProcess("--expose-gc", "memory.js", "allocated", it.name, "features")),
    ]);
    return table(["A request", "ns (least–most)", "÷ plain", "Bytes allocated"], rows);
  },

  orders(rounds) {
    const shapes = [
      [1, "mixed"],
      [8, "in turn"],
      [8, "in runs"],
      [64, "mixed"],
    ];
    const rows = shapes.map(([classes, order]) => {
      const measure = (name) =>
        inProcess("contender.js", "publish", name, JSON.stringify({ classes, order }));
      const [ours, theirs] = inTurns([OURS, "tseep"], rounds, measure);
      return [
        classes === 1 ? "1 class" : `${classes} classes, ${order}`,
        withSpread(ours),
        withSpread(theirs),
        (ours.least / theirs.least).toFixed(2),
      ];
    });
    return table(["Messages", "wirebus, ns", "tseep, ns", "Ours ÷ theirs"], rows);
  },

  growth(rounds) {
    const rows = Object.entries(growth).map(([job, { item, size, beside }]) => {
      const measure = (way) =>
        inTurns([size, size * 10], rounds, (it) => inProcess("grower.js", job, way, String(it)));
      const factor = ([small, large]) => large.least / small.least;
      const ours = measure("measure");
      return [
        `${job}: ${figure(size)} and ${figure(size * 10)}`,
        item,
        ...ours.map(withSpread),
        factor(ours).toFixed(2),
        beside ? `${beside}: ${factor(measure("reference")).toFixed(2)}` : "",
      ];
    });
    return table(["What grows", "Item", "ns, small", "ns, large", "Growth", "Growth of another"], rows);
  },

  memory() {
    const measure = (...args) => inProcess("--expose-gc", "memory.js", ...args);
    const onBothPaths = (name, unit, ...rest) =>
      [OURS, GENERAL].map((path) => Math.round(measure(name, path, ...rest) / unit) || 0);
    return table(
      ["Measure", "Compiled", "General"],
      [
        [
          `Bytes allocated by one web request; by hand, ${figure(measure("allocated", "by hand", "web request"))}`,
          ...onBothPaths("allocated", 1, "web request"),
        ],
        ["Bytes allocated by one `publish`", ...onBothPaths("allocated", 1, "publish")],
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
