import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { transform } from "esbuild";

const source = (path) => resolve(import.meta.dirname, "../src", path);
const literal = JSON.stringify;

/** The TypeScript file that a relative import in the source names. */
const imported = (id, importer) =>
  importer?.endsWith(".ts") && id.startsWith(".")
    ? resolve(dirname(importer), id.replace(/\.js$/, ".ts"))
    : undefined;

export const typescript = () => ({
  name: "typescript",
  resolveId: imported,
  transform: (code, id) =>
    id.endsWith(".ts")
      ? transform(code, {
          loader: "ts",
          target: "es2022",
          sourcemap: true,
          // Plain assignments in constructors inline better than field initialisers.
          tsconfigRaw: { compilerOptions: { useDefineForClassFields: false, verbatimModuleSyntax: true } },
        })
      : undefined,
});

/** Has a subpath take from the root entry whatever has an identity: the public API, and the classes of error. */
export const sharedRoot = () => ({
  name: "shared-root",
  resolveId: (id, importer) =>
    ["index.ts", "common/errors.ts"].map(source).includes(imported(id, importer))
      ? { id: "wirebus:root", external: true }
      : undefined,
});

/** Marks each subclass as free of effects. Otherwise webpack keeps those that nothing uses, and all that they call. */
export const droppableSubclasses = () => ({
  name: "droppable-subclasses",
  renderChunk(code, _, { format }) {
    if (format !== "es") return undefined;
    const subclasses = this.parse(code).body.filter((it) => it.type === "ClassDeclaration" && it.superClass);
    const marked = subclasses.reduceRight(
      (text, { id, start, end }) =>
        `${text.slice(0, start)}const ${id.name} = /* @__PURE__ */ (() => ${text.slice(start, end)})();${text.slice(end)}`,
      code,
    );
    // Only a class's first and last lines change, so the source map still holds.
    return { code: marked, map: null };
  },
});

/** Peers that an entry checks without loading them. An adapter imports nothing of its framework, which may be absent. */
const CHECKED_AT_LOAD = {
  "wirebus/express": { peer: "express", mayBeAbsent: true },
  "wirebus/fastify": { peer: "fastify", mayBeAbsent: true },
  "wirebus/hono": { peer: "hono", mayBeAbsent: true },
  "wirebus/nest": { peer: "@nestjs/core", mayBeAbsent: false },
};

/** Loads peers at run time, after a check that can say what to install. */
export function checkedPeers(peers, subpaths) {
  const [check, load] = ["peers/check.ts", "peers/load-module.ts"].map((path) => literal(source(path)));
  const owner = (id) => subpaths.find(({ path }) => id.startsWith(dirname(source(path)) + sep));
  const dynamicImport = new RegExp(`(?<!typeof )\\bimport\\((?="(${peers.join("|")})")`, "g");

  return {
    name: "checked-peers",
    options: ({ external, ...rest }) => ({ ...rest, external: (id) => !peers.includes(id) && external(id) }),
    resolveId: (id, importer) =>
      peers.includes(id)
        ? { id: `\0peer ${literal([id, owner(importer).name])}`, syntheticNamedExports: true }
        : undefined,
    load(id) {
      if (id.startsWith("\0peer "))
        return `import { requirePeer } from ${check}; export default requirePeer(${id.slice(7, -1)});`;
      if (!id.endsWith(".ts") || !owner(id)) return undefined;
      // Text is added only at the end, and a name replaced by one as long, so that source maps stay right.
      const code = `${readFileSync(id, "utf8").replace(dynamicImport, "load__(")}
        import { loadModule as loadModule__ } from ${load};
        import { checkPeer as check__ } from ${check};
        async function load__(peer) { return check__(peer, ${literal(owner(id).name)}), loadModule__(peer); }`;
      const { name } = subpaths.find(({ path }) => id === source(`${path}.ts`)) ?? {};
      const { peer, mayBeAbsent } = CHECKED_AT_LOAD[name] ?? {};
      return peer ? `${code} check__(${literal(peer)}, ${literal(name)}, ${mayBeAbsent});` : code;
    },
  };
}

/** The licences of the packages that are bundled into a chunk. */
export function licencesOf({ moduleIds }) {
  const folders = moduleIds.flatMap((id) => /^\0?(.*node_modules[\\/][^\\/]+)/.exec(id)?.[1] ?? []);
  return [...new Set(folders)]
    .map((folder) => {
      const file = ["LICENSE", "LICENSE.md", "license"].map((it) => join(folder, it)).find(existsSync);
      return `/* Holds ${folder.split(sep).at(-1)}, under this licence:\n\n${readFileSync(file, "utf8")}*/`;
    })
    .join("\n");
}
