import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { build as esbuild } from "esbuild";
import { rollup } from "rollup";
import { build as vite } from "vite";
import webpack from "webpack";
import { folderWith, root } from "../support/files.js";

/** Each makes a production build of `entry` in `outdir`, beginning at app.js. They differ in what they drop. */
export const bundlers = {
  esbuild: (entry, outdir) =>
    esbuild({ entryPoints: [entry], outdir, bundle: true, minify: true, splitting: true, format: "esm" }),

  async Rollup(input, dir) {
    const bundle = await rollup({ input, plugins: [nodeResolve({ browser: true }), commonjs()] });
    await bundle.write({ dir });
    await bundle.close();
  },

  Vite: (input, outDir) =>
    vite({
      root: join(input, ".."),
      configFile: false,
      logLevel: "error",
      build: { outDir, rolldownOptions: { input, output: { entryFileNames: "app.js" } } },
    }),

  async webpack(entry, path) {
    const output = { path, filename: "app.js", publicPath: "/" };
    const stats = await promisify(webpack)({ mode: "production", entry, output });
    if (stats.hasErrors()) throw new Error(stats.toString("errors-only"));
  },
};

/** Builds a project that depends on wirebus and begins at app.js. Returns the folder of the build. */
export async function bundled(bundler, files) {
  const project = folderWith({ "package.json": { type: "module" }, ...files });
  mkdirSync(join(project, "node_modules"));
  symlinkSync(root, join(project, "node_modules/wirebus"), "junction");
  await bundlers[bundler](join(project, "app.js"), join(project, "build"));
  return join(project, "build");
}
