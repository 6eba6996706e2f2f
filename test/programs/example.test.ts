import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { folderWith, root, run } from "../support/files.js";

const start = (args, SMTP_URL = "", DATABASE_URL = "") =>
  run("npm", ["start", "--silent", "--", ...args], { env: { ...process.env, SMTP_URL, DATABASE_URL } });

test("npm start tells the story, and exits", async () => {
  const { status, stdout, stderr } = await start([]);
  expect([status, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(
    /saved Grace Hopper[^]*committed[^]*printed "Welcome, Grace Hopper"[^]*saved Tiny Tim[^]*rolled back[^]*in the database: 1\n[^]*closed\n$/,
  );
  expect(stdout).not.toContain("Welcome, Tiny Tim");
});

test("the customer given gets mail by SMTP, on a second attempt; the one who was rolled back gets none", async () => {
  const received = [];
  let attempts = 0;
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    onMailFrom: (_from, _session, done) => done(++attempts === 1 ? new Error("busy") : undefined),
    onData: (stream, _session, done) =>
      void text(stream).then((mail) => (received.push(/^Subject: (.*)/m.exec(mail)[1]), done())),
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const { status } = await start(["Ada Lovelace", "36"], `smtp://127.0.0.1:${server.server.address().port}`);
  expect([status, attempts, received]).toEqual([0, 2, ["Welcome, Ada Lovelace"]]);
});

test("killed after the commit, it sends the mail and finishes the saga when it is started again", async () => {
  const [database, silent] = [folderWith(), createServer((socket) => socket.on("error", () => {}))];
  await once(silent.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void silent.close());
  const child = spawn(process.execPath, ["--import", "tsx", "handlers-example/main.ts", "Ada", "36"], {
    cwd: root,
    env: { ...process.env, SMTP_URL: `smtp://127.0.0.1:${silent.address().port}`, DATABASE_URL: database },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  await vi.waitFor(() => expect(output).toMatch(/committed[^]*a day to confirm/), 100_000);
  child.kill("SIGKILL");
  await once(child, "close");
  const { status, stdout } = await start([], "", database);
  expect([status, output.includes("Welcome, Ada")]).toEqual([0, false]);
  expect(stdout.match(/printed "Welcome, Ada"|Ada never confirmed|in the database: \d/g)).toEqual([
    'printed "Welcome, Ada"',
    "Ada never confirmed",
    "in the database: 2",
  ]);
});

test.each([["old"], ["-1"], ["36.5"], []])("the age %s gets a clear message", async (...age) => {
  expect(await start(["Ada", ...age])).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining("The age must be a whole number"),
  });
});

test("the HTTP API registers, refuses, counts, and stops cleanly on SIGTERM", async () => {
  const child = spawn(process.execPath, ["--import", "tsx", "handlers-example/serve.ts"], {
    cwd: root,
    env: { ...process.env, PORT: "0", SMTP_URL: "", DATABASE_URL: "" },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  const url = await vi.waitFor(() => /http:\/\/127\.0\.0\.1:\d+/.exec(output)[0], 100_000);
  const post = (body) =>
    fetch(`${url}/customers`, { method: "POST", headers: { "content-type": "application/json" }, body }).then(
      async (it) => [it.status, await it.json()],
    );
  const answers = await Promise.all(
    ['{"name":"Ada","age":36}', '{"name":"Tim","age":7}', '{"age":"old"}', "{"].map(post),
  );
  expect(answers).toMatchObject([
    [201, { id: expect.any(Number) }],
    [422, { error: "Tim is under 16" }],
    [400, { issues: [{ path: ["name"] }, { path: ["age"] }] }],
    [400, {}],
  ]);
  expect(await (await fetch(`${url}/customers/count`)).json()).toEqual({ count: 1 });
  await fetch(`${url}/customers/${answers[0][1].id}/confirmation`, { method: "POST" });
  await vi.waitFor(() => expect(output).toContain("Ada confirmed"), 10_000);
  child.kill("SIGTERM");
  expect(await once(child, "close")).toEqual([0, null]);
  expect(output).toMatch(/Welcome, Ada[^]*closed\n$/);
});
