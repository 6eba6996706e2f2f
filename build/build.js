// Makes dist/. "The package" in docs/architecture.md says what each file is for.
import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { posix } from "node:path";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { rollup } from "rollup";
import { checkedPeers, droppableSubclasses, licencesOf, sharedRoot, typescript } from "./plugins.js";

process.chdir(`${import.meta.dirname}/..`);
const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const peers = Object.keys(manifest.peerDependencies);

/** Each export: its name for users, its path under src/ and dist/, and whether bundlers get a file of their own. */
const entries = Object.entries(manifest.exports).flatMap(([subpath, { default: file, module }]) =>
  file ? { name: posix.join("wirebus", subpath), path: file.slice(7, -3), hasPeers: module !== file } : [],
);
const [root, ...subpaths] = entries;

const ESM = { format: "es", extension: ".js", root: "index.js" };
const COMMONJS = { format: "cjs", extension: ".cjs", root: "index.cjs" };
const FOR_BUNDLERS = { format: "es", extension: ".bundler.js", root: "index.js" };

async function bundle(chosen, outputs, plugins = []) {
  const build = await rollup({
    input: Object.fromEntries(chosen.map(({ path }) => [path, `src/${path}.ts`])),
    external: (id) => id.startsWith("node:") || peers.some((peer) => `${id}/`.startsWith(`${peer}/`)),
    plugins: [...plugins, typescript(), nodeResolve({ preferBuiltins: true }), commonjs()],
    // Small helpers may be shared between subpaths, but none of them has an effect of its own.
    treeshake: { moduleSideEffects: (id, external) => !external },
    onwarn({ message }) {
      throw new Error(message);
    },
  });
  for (const { format, extension, root } of outputs) {
    await build.write({
      dir: "dist",
      format,
      entryFileNames: `[name]${extension}`,
      chunkFileNames: `shared/[name]${extension}`,
      paths: { "wirebus:root": `../${root}` },
      banner: licencesOf,
      generatedCode: { constBindings: true },
      hoistTransitiveImports: false,
      sourcemap: true,
      sourcemapExcludeSources: true,
    });
  }
  await build.close();
}

/** One set of declarations serves both kinds of module, so that a class is one type in each. */
function declare() {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "src"], { stdio: "inherit" });
  writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
  for (const { path } of entries) {
    const declared = posix.relative(posix.dirname(path), `types/${path}.js`);
    writeFileSync(`dist/${path}.d.ts`, `export * from "${declared.replace(/^(?!\.)/, "./")}";\n`);
  }
}

/** Where a loader hook such as tsx supplies a CommonJS file, Node 20 gives it a `require` that fails on ES modules. */
function bridgeRequire() {
  for (const { path } of entries) {
    const file = `require.resolve("./${posix.basename(path)}.js")`;
    writeFileSync(
      `dist/${path}.require.cjs`,
      `module.exports = require("node:module").createRequire(__filename)(${file});\n`,
    );
  }
}

rmSync("dist", { recursive: true, force: true });
await bundle([root], [ESM, COMMONJS], [droppableSubclasses()]);
await bundle(subpaths, [ESM, COMMONJS], [sharedRoot(), checkedPeers(peers, subpaths)]);
await bundle(
  subpaths.filter(({ hasPeers }) => hasPeers),
  [FOR_BUNDLERS],
  [sharedRoot()],
);
await bundle([{ path: "cli/main" }], [ESM], [sharedRoot()]);
chmodSync("dist/cli/main.js", 0o755);
bridgeRequire();
declare();
