import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Tests that run other processes or the compiler, where the choice of path is made elsewhere. */
const once = ["test/programs/**/*.test.ts"];
/** Tests that need something installed; each has a script of its own. */
const special = ["browser", "nats", "package", "postgres"];

/** Sends the frameworks' names to the copies of their previous majors. */
const previousMajors = {
  name: "previous-majors",
  enforce: "pre" as const,
  resolveId: (id: string) =>
    /^(express$|fastify$|@nestjs\/)/.test(id)
      ? createRequire(here("./test/previous-majors/")).resolve(id)
      : undefined,
};

function project(name: string, include: string[], exclude: string[] = [], root = "./src/index.ts") {
  const alias = [
    { find: /^wirebus$/, replacement: here(root) },
    { find: /^wirebus\/(express|fastify|hono|http)$/, replacement: here("./src/hosts/$1.ts") },
    { find: /^wirebus\/(\w+)$/, replacement: here("./src/$1/index.ts") },
  ];
  return {
    resolve: { alias },
    test: {
      name,
      include,
      exclude,
      testTimeout: Number(process.env.TEST_TIMEOUT ?? 120_000),
      hookTimeout: 180_000,
      execArgv: ["--expose-gc"],
    },
  };
}

const withSetup = ({ test, ...rest }: ReturnType<typeof project>, globalSetup: string) => ({
  ...rest,
  test: { ...test, globalSetup, testTimeout: 900_000, hookTimeout: 900_000 },
});

/** One suite, on each kind of database. What needs a server, or a folder, has a directory of its own. */
const onPostgres = (name: string, own: string) => {
  const { test, ...rest } = project(name, ["test/postgres/*.test.ts", `test/postgres/${own}/*.test.ts`]);
  const globalSetup = own === "server" ? ["test/postgres/support/setup.ts"] : [];
  return { ...rest, test: { ...test, globalSetup, env: { POSTGRES_KIND: name } } };
};

const notBothWays = [...once, "test/previous-majors/**", ...special.map((name) => `test/${name}/**`)];

export default defineConfig({
  test: {
    projects: [
      project("compiled", ["test/**/*.test.ts"], notBothWays),
      project("general", ["test/**/*.test.ts"], notBothWays, "./test/support/without-compiler.ts"),
      project("programs", once),
      project("browser", ["test/browser/*.test.ts"]),
      project("nats", ["test/nats/*.test.ts"]),
      onPostgres("embedded", "folder"),
      onPostgres("server", "server"),
      onPostgres("pgbouncer", "server"),
      withSetup(project("package", ["test/package/*.test.ts"]), "test/package/pack.ts"),
      {
        ...project("previous", ["test/{hosts,nest,previous-majors}/*.test.ts"], ["**/graphql.test.ts"]),
        plugins: [previousMajors],
      },
    ],
  },
});
