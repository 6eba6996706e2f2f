import { expect, test } from "vitest";
import { bundleSizes } from "../../benchmarks/bundle.js";
import { projectText } from "../support/files.js";

const sizes = bundleSizes();

// Versions of zlib differ a little in what they make of the same bytes.
const expectNear = (stated, measured) => expect(Math.abs(Number(stated) / measured - 1)).toBeLessThan(0.03);

test.each(sizes)("the manual states the size of: %s", (name, minified, gzipped) => {
  const [, table] = projectText("docs/performance.md").split(/<!-- \/?size -->/);
  const rows = table.split("\n").map((line) => line.split("|").map((cell) => cell.trim()));
  const [, , ...stated] = rows.find((row) => row[1] === name);
  expectNear(stated[0], minified);
  expectNear(stated[1], gzipped);
});

test("the README states the size of the whole root entry", () => {
  const [, , gzipped] = sizes.find(([name]) => name === "Everything");
  expectNear(/(\d+) kB minified and gzipped/.exec(projectText("README.md"))[1], gzipped);
});
