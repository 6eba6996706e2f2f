import { join } from "node:path";
import { promisify } from "node:util";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { build as esbuild } from "esbuild";
import { rollup } from "rollup";
import { build as vite } from "vite";
import webpack from "webpack";
import { projectText } from "../support/files.js";

// wirebus goes into the bundle. Whether its peers can is their own affair.
const external = Object.keys(JSON.parse(projectText("package.json")).peerDependencies);

/** Each bundles `entry` for Node into `folder`, and returns the file to run. */
export const nodeBundlers = {
  async esbuild(entry, folder) {
    const outfile = join(folder, "app.mjs");
    await esbuild({ entryPoints: [entry], outfile, bundle: true, platform: "node", format: "esm", external });
    return outfile;
  },

  async Rollup(input, dir) {
    const bundle = await rollup({ input, external, plugins: [nodeResolve({ preferBuiltins: true })] });
    await bundle.write({ dir, entryFileNames: "app.mjs" });
    await bundle.close();
    return join(dir, "app.mjs");
  },

  async Vite(input, outDir) {
    await vite({
      root: join(input, ".."),
      configFile: false,
      logLevel: "error",
      ssr: { noExternal: ["wirebus"] },
      build: { outDir, ssr: input, rolldownOptions: { output: { entryFileNames: "app.mjs" } } },
    });
    return join(outDir, "app.mjs");
  },

  async webpack(entry, path) {
    const output = { path, filename: "app.cjs" };
    const externals = Object.fromEntries(external.map((name) => [name, `commonjs ${name}`]));
    const stats = await promisify(webpack)({ mode: "production", target: "node", entry, output, externals });
    if (stats.hasErrors()) throw new Error(stats.toString("errors-only"));
    return join(path, "app.cjs");
  },
};
