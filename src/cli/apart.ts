// A user's module runs in a process of its own, whose standard output is our standard error. Nothing less would keep
// out a logger that writes straight to the descriptor.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { Outcome } from "./outcome.js";

const RESULT = 3;

/** Whether this is the process that loads the user's module. */
export const isChild = process.env.wirebus_child === "yes";
delete process.env.wirebus_child;

/** Runs the command in a child process, and gives its outcome. */
export async function runApart(program: string, args: readonly string[]): Promise<Outcome> {
  const child = spawn(process.execPath, [...process.execArgv, program, ...args], {
    env: { ...process.env, wirebus_child: "yes" },
    stdio: ["inherit", 2, 2, "pipe"],
  });
  for (const signal of ["SIGINT", "SIGTERM"] as const) process.once(signal, () => child.kill("SIGKILL"));
  const [result] = await Promise.all([text(child.stdio[RESULT] as Readable), once(child, "exit")]);
  if (result !== "") return JSON.parse(result) as Outcome;
  return { status: 2, complaint: "wirebus: The process ended before the module had given its container." };
}

/** Hands the outcome over, and exits: the module may have left a timer or a socket open. */
export function answerParent(outcome: Outcome): never {
  writeFileSync(RESULT, JSON.stringify(outcome));
  process.exit();
}
