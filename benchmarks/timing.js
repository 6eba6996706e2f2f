import { median, tally } from "./parts.js";

const WARM_UP = 500;
const SLICE = 40;
const SLICES = 11;

/** Milliseconds for `run`. It fails unless exactly `work` units were counted. */
export async function timed(run, work) {
  tally.work = 0;
  const began = performance.now();
  await run();
  const elapsed = performance.now() - began;
  if (tally.work !== work) throw new Error(`${tally.work} units of work were done, not ${work}.`);
  return elapsed;
}

/** The median nanoseconds for each operation of `run(count)` once it is warm. Each must do `work` units. */
export async function steadyTime(run, work, warmUp = WARM_UP) {
  let count = 1024;
  const slice = () => timed(() => run(count), count * work);
  for (const until = performance.now() + warmUp; performance.now() < until;)
    if ((await slice()) < SLICE / 2) count *= 2;
  const times = [];
  while (times.length < SLICES) times.push(((await slice()) * 1e6) / count);
  return median(times);
}
