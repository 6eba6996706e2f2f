import { startPgBouncer, startPostgres } from "./servers.js";

/** Starts the server of one project, with PgBouncer in front of it if the project is named so. */
export default async function setup(project) {
  const server = await startPostgres("fsync=off");
  const bouncer = project.name === "pgbouncer" ? await startPgBouncer(server) : undefined;
  project.provide("url", (bouncer ?? server).url);
  project.provide("directUrl", server.url);
  return async () => {
    await bouncer?.[Symbol.asyncDispose]();
    await server[Symbol.asyncDispose]();
  };
}
