import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

const DEBIAN = "/usr/lib/postgresql";
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
const env = {
  ...process.env,
  PATH: [
    process.env.POSTGRES_BIN,
    ...versions.map((it) => `${DEBIAN}/${it}/bin`),
    process.env.PATH,
    "/usr/sbin",
  ]
    .filter(Boolean)
    .join(":"),
};

/** Neither program runs as root. */
const account = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), "wirebus-postgres-"));
  if (account.uid) chownSync(folder, account.uid, account.gid);
  return folder;
}

async function freePort() {
  const finder = createServer().listen(0, "127.0.0.1");
  await once(finder, "listening");
  const { port } = finder.address();
  await once(finder.close(), "close");
  return port;
}

function launch(folder, program, args, readyText) {
  const child = spawn(program, args, { ...account, env, cwd: folder, stdio: ["ignore", "ignore", "pipe"] });
  let log = "";
  return new Promise((resolve, reject) => {
    child.once("error", (cause) =>
      reject(new Error(`${program} could not be started. Is it installed?`, { cause })),
    );
    child.once("exit", () => reject(new Error(`${program} ended:\n${log}`)));
    child.stderr.on(
      "data",
      (chunk) => (log = (log + chunk).slice(-4000)).includes(readyText) && resolve(child),
    );
  });
}

const end = async (child, signal) => void (child.kill(signal) && (await once(child, "exit")));

/** A Postgres on a free loopback port, with a temporary store. `settings` are given as `name=value`. */
export async function startPostgres(...settings) {
  const [folder, port] = [newFolder(), await freePort()];
  const data = join(folder, "data");
  writeFileSync(join(folder, "password"), "hunter2");
  execFileSync(
    "initdb",
    [
      "-D",
      data,
      "-U",
      "tester",
      "-A",
      "password",
      "--pwfile=password",
      "-E",
      "UTF8",
      "--locale=C",
      "--no-sync",
    ],
    { ...account, env, cwd: folder },
  );
  const options = [
    `port=${port}`,
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=",
    "max_connections=300",
    ...settings,
  ];
  let child;
  const resume = async () =>
    void (child = await launch(
      folder,
      "postgres",
      ["-D", data, ...options.flatMap((it) => ["-c", it])],
      "ready to accept connections",
    ));
  await resume();
  return {
    port,
    url: `postgres://tester:hunter2@127.0.0.1:${port}/postgres`,
    resume,
    /** SIGINT is a fast shutdown, and SIGQUIT is as good as a crash. */
    stop: (signal = "SIGINT") => end(child, signal),
    [Symbol.asyncDispose]: () =>
      end(child, "SIGQUIT").then(() => rmSync(folder, { recursive: true, force: true })),
  };
}

/** A PgBouncer in transaction mode, in front of a server. */
export async function startPgBouncer(server) {
  const [folder, port] = [newFolder(), await freePort()];
  writeFileSync(join(folder, "users"), '"tester" "hunter2"\n');
  writeFileSync(
    join(folder, "pgbouncer.ini"),
    [
      "[databases]",
      `* = host=127.0.0.1 port=${server.port}`,
      "[pgbouncer]",
      "listen_addr = 127.0.0.1",
      `listen_port = ${port}`,
      "unix_socket_dir =",
      "auth_type = plain",
      "auth_file = users",
      "pool_mode = transaction",
      "default_pool_size = 60",
      "max_client_conn = 500",
      "log_connections = 0",
      "log_disconnections = 0",
      "",
    ].join("\n"),
  );
  const child = await launch(folder, "pgbouncer", ["pgbouncer.ini"], "process up");
  return {
    url: server.url.replace(`:${server.port}/`, `:${port}/`),
    [Symbol.asyncDispose]: () =>
      end(child, "SIGKILL").then(() => rmSync(folder, { recursive: true, force: true })),
  };
}

/** A relay to the server at `url`, whose connections can be cut or silenced. */
export async function startRelay(url) {
  const [pairs, target] = [new Set(), new URL(url)];
  const relay = createServer((near) => {
    const pair = [near, connect(Number(target.port), "127.0.0.1")];
    pairs.add(pair);
    for (const [one, other] of [pair, pair.toReversed()]) {
      one.setNoDelay().on("error", () => {});
      one.on("data", (bytes) => pair.isSilent || other.write(bytes));
      one.on("close", () => pair.isSilent || (other.destroy(), pairs.delete(pair)));
    }
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const cut = () => pairs.forEach((pair) => pair.forEach((socket) => socket.destroy()));
  return {
    url: url.replace(`:${target.port}/`, `:${relay.address().port}/`),
    cut,
    /** Those that are open pass nothing more, and neither end learns of it. New ones work. */
    silence: () => pairs.forEach((pair) => (pair.isSilent = true)),
    close: () => (cut(), relay.close()),
  };
}
