// npm run bench:nats -- [--write]
import { startNatsServer } from "../handlers-example/local-nats.ts";
import { report, table, withSpread } from "./markdown.js";
import { inProcess, summary } from "./rounds.js";

const ROUNDS = 7;

const samples = { wirebus: [], "bare client": [], "bare client, with message ids": [] };
for (let round = 0; round < ROUNDS; round++) {
  for (const [contender, rates] of Object.entries(samples)) {
    const server = await startNatsServer();
    try {
      rates.push(inProcess("nats-contender.js", contender, server.address));
    } finally {
      await server[Symbol.asyncDispose]();
    }
  }
}
const results = Object.entries(samples).map(([name, rates]) => summary(name, rates));
const rows = results.map((it, index) => [
  it.name,
  withSpread(it),
  index > 0 ? (results[0].median / it.median).toFixed(2) : "",
]);
await report("nats", table(["Contender", "Events a second (least–most)", "Ours ÷ theirs"], rows));
