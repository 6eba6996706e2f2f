// npm run bench:postgres -- [--rounds N] [--write] [workload]...
import { parseArgs } from "node:util";
import { startPostgres } from "../test/postgres/support/servers.ts";
import { figure, report, table, withSpread } from "./markdown.js";
import { inProcess, inTurns } from "./rounds.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "3" }, write: { type: "boolean" } },
});
const ALL = ["wirebus", "graphile-worker", "pg-boss", "by hand"];

/** Each with its title, its contenders, and which of two figures is the better. */
const RACES = {
  drain: ["Drain a backlog, a second", ALL, Math.max],
  transactions: ["Transactions of one insert and one event, a second", ALL, Math.max],
  keyed: ["Drain in order by key, a second", ALL.filter((it) => it !== "graphile-worker"), Math.max],
  latency: ["Commit to handler, median in ms", ALL, Math.min],
  "latency apart": ["The same, where our sender has `consume: false`", ALL, Math.min],
};
/** Each with its title and its smaller size. */
const GROWTH = {
  backlog: ["µs for a delivery, by backlog", 30_000],
  memory: ["MB of heap while draining, by backlog", 30_000],
  blocked: ["µs for a delivery, by the tail of a blocked key", 20_000],
  "saga step": ["µs for a saga's step, by waiting instances", 100_000],
  "due event": ["µs to fire a due event, by waiting entries", 100_000],
  idle: ["Blocks that an idle replica reads a second, by waiting entries", 100_000],
};
const chosen = (parts) =>
  Object.entries(parts).filter(([name]) => positionals.length === 0 || positionals.includes(name));

const server = await startPostgres(
  "shared_preload_libraries=pg_stat_statements",
  "pg_stat_statements.track_utility=off",
  "log_checkpoints=off",
);
const measure = (workload, variants) =>
  inTurns(variants, Number(values.rounds), (it) =>
    inProcess("--expose-gc", "postgres/measure.js", server.url, workload, String(it)),
  );
try {
  const races = chosen(RACES).map(([workload, [title, names, better]]) => {
    const results = measure(workload, names);
    const best = better(
      ...results.filter(({ name }) => !["wirebus", "by hand"].includes(name)).map(({ median }) => median),
    );
    const cells = ALL.map((name) => results.find((it) => it.name === name)).map((it) =>
      it ? withSpread(it) : "cannot",
    );
    return [title, ...cells, (results[0].median / best).toFixed(2)];
  });
  if (races.length > 0)
    await report("postgres", table(["Workload", ...ALL, "Ours ÷ the better library"], races));
  const growths = chosen(GROWTH).map(([workload, [title, size]]) => {
    const [small, large] = measure(workload, [size, size * 10]);
    return [
      `${title}: ${figure(size)} and ${figure(size * 10)}`,
      withSpread(small),
      withSpread(large),
      (large.median / small.median).toFixed(2),
    ];
  });
  if (growths.length > 0)
    await report("postgres growth", table(["Measure", "Small", "Large", "Growth"], growths));
} finally {
  await server[Symbol.asyncDispose]();
}
