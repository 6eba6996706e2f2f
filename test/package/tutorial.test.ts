import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { folderWith, projectText, writeFiles } from "../support/files.js";
import { samplesOf } from "../support/samples.js";
import { succeeds, tarball } from "./support.js";

test("the tutorial's steps lead from an empty folder to a tested service", async () => {
  const [folder, page] = [folderWith(), projectText("docs/tutorial.md")];
  const [setUp, ...later] = [...page.matchAll(/^```sh\n([^]*?)^```/gm)].map(([, commands]) => commands);
  const shell = (commands) => succeeds(folder, "sh", "-ec", commands);
  await shell(setUp.replace("install wirebus", `install --prefer-offline ${tarball}`));
  const { "tsconfig.json": _, ...files } = samplesOf("docs/tutorial.md").files;
  writeFiles(folder, files);
  expect(await shell(later.join(""))).toMatch(/^No problems\n[^]*pass 1\n/);

  const env = { ...process.env, PORT: "0" };
  const server = spawn(process.execPath, ["--import", "tsx", "main.ts"], { cwd: folder, env });
  onTestFinished(() => void server.kill("SIGKILL"));
  let output = "";
  server.stdout.on("data", (chunk) => (output += chunk));
  const url = await vi.waitFor(() => /http:\S+(?=\n)/.exec(output)[0], 60_000);
  const [, body, answer] = /--json '(.*)'\n(.*)/.exec(page);
  const post = { method: "POST", headers: { "content-type": "application/json" }, body };
  expect(await (await fetch(`${url}/orders`, post)).text()).toBe(answer);
  server.kill("SIGINT");
  expect(await once(server, "close")).toEqual([0, null]);
  expect(output).toContain("To ada@example.com: Thank you for order 1");
});
