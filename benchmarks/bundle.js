import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const IMPORTS = {
  Everything: "*",
  "A container with messaging": "{ Bus, Container, RequestFor, component, emits, messaging }",
  "`Container` and `component`": "{ Container, component }",
  "`emits` alone": "{ emits }",
  "`RequestFor` alone": "{ RequestFor }",
};

/** For each way of importing the root entry: its name, and its kB minified and gzipped too. */
export const bundleSizes = () =>
  Object.entries(IMPORTS).map(([name, exports]) => [name, ...bytesOf(exports).map((bytes) => bytes / 1000)]);

function bytesOf(exports) {
  const {
    outputFiles: [{ contents }],
  } = buildSync({
    stdin: { contents: `export ${exports} from "../dist/index.js";`, resolveDir: import.meta.dirname },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
  });
  return [contents.length, gzipSync(contents).length];
}
