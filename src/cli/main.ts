#!/usr/bin/env node
import { fileURLToPath } from "node:url";
import { answerParent, isChild, runApart } from "./apart.js";
import { loadsUserCode, run } from "./run.js";

// A reader that has seen enough, such as `head`, closes the pipe.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

const args = process.argv.slice(2);
if (isChild) answerParent(await run(args));
const { status, output, complaint } = await (loadsUserCode(args)
  ? runApart(fileURLToPath(import.meta.url), args)
  : run(args));
const write = (stream: NodeJS.WriteStream, text: string | undefined): Promise<unknown> =>
  new Promise((resolve) => stream.write(text === undefined ? "" : `${text}\n`, resolve));
await Promise.all([write(process.stdout, output), write(process.stderr, complaint)]);
process.exit(status);
