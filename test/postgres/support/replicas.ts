import { fork } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { eventually } from "./world.js";

/** Starts replica.js as a process. `said` collects what it tells. */
export function launch(options) {
  const child = fork(new URL("replica.js", import.meta.url), [JSON.stringify(options)], {
    execArgv: [],
    stdio: ["ignore", "ignore", "pipe", "ipc"],
  });
  const replica = {
    child,
    said: [],
    errors: "",
    exit: once(child, "close"),
    kill: (signal = "SIGKILL") => (child.kill(signal), replica.exit),
    says: (message) => eventually(() => expect(replica.said, replica.errors).toContainEqual(message)),
    ready: () => replica.says({ ready: true }).then(() => replica),
  };
  child.on("message", (message) => replica.said.push(message));
  child.stderr.on("data", (text) => (replica.errors += text));
  onTestFinished(() => replica.kill());
  return replica;
}

/** Checks that each transaction that a replica committed had each of its effects exactly once. Gives how many there were. */
export function expectEffectsOnce(notes) {
  const idsOf = (word) =>
    notes
      .filter((it) => it.startsWith(word))
      .map((it) => it.slice(word.length + 1))
      .sort();
  const sent = idsOf("sent");
  expect([idsOf("done"), idsOf("step"), idsOf("late")]).toEqual([
    sent,
    sent,
    sent.map((it) => `${it} after 1`),
  ]);
  return sent.length;
}

/** Numbers from 0 to 1 that are the same on each run. */
export function seeded(seed) {
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}
