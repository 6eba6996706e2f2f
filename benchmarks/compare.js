import { inProcess, inTurns } from "./rounds.js";
import { workloads } from "./workloads/index.js";

export const OURS = "wirebus";
export const GENERAL = "wirebus, compile: false";

/** Lets the contenders of a workload take turns. Gives medians and spread, and the peers by speed. */
export function compare(workload, rounds) {
  const results = inTurns(Object.keys(workloads[workload].contenders), rounds, (name) =>
    inProcess("contender.js", workload, name),
  );
  const peers = results
    .filter(({ name }) => !name.startsWith(OURS) && name !== "by hand")
    .sort((a, b) => a.least - b.least);
  return { workload, results, peers };
}
