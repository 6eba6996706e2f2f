import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "@nats-io/transport-node";
import { afterAll, beforeAll, beforeEach, onTestFinished, vi } from "vitest";
import { nats } from "wirebus/nats";
import { startNatsServer } from "../../handlers-example/local-nats.js";
import { folderWith } from "../support/files.js";
import { wired } from "../support/parts.js";

export const eventually = (check, timeout = Number(process.env.TEST_TIMEOUT ?? 30_000) / 2) =>
  vi.waitFor(check, { timeout, interval: 10 });
export const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));

/** One server for a file's tests, and a namespace for each test. */
export function withServer(messages) {
  let count = 0;
  const world = {
    server: undefined,
    namespace: "",
    /** A replica that has not been started. */
    prepare(service, registrations = [], options = {}, messaging = {}) {
      const parts = wired(registrations, messaging);
      parts.container.addFacility(
        nats({
          servers: world.server.address,
          namespace: world.namespace,
          service,
          messages,
          reconnectTimeWait: 50,
          ...options,
        }),
      );
      onTestFinished(() => parts.container.dispose().catch(() => {}));
      return parts;
    },
    async start(...args) {
      const parts = world.prepare(...args);
      await parts.container.start();
      return parts;
    },
    /** A client that knows nothing of wirebus. */
    async bare(options = {}) {
      const connection = await connect({ servers: world.server.address, ...options });
      onTestFinished(() => connection.close());
      return connection;
    },
  };
  beforeAll(async () => void (world.server = await startNatsServer()));
  beforeEach(() => void (world.namespace = `test${++count}`));
  afterAll(() => world.server[Symbol.asyncDispose]());
  return world;
}

/** A server of the test's own. `configure` takes effect when it next starts, and `wipe` loses its store. */
export async function ownServer(config = "") {
  const folder = folderWith();
  const [file, store] = [join(folder, "conf"), join(folder, "store")];
  const configure = (text) => writeFileSync(file, text);
  configure(config);
  const server = await startNatsServer("-c", file, "-sd", store);
  onTestFinished(() => server[Symbol.asyncDispose]());
  return { ...server, configure, wipe: () => rmSync(store, { recursive: true }) };
}
