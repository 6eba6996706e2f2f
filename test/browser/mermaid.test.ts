import { join } from "node:path";
import { expect, test } from "vitest";
import { HOSTILE, wirebus } from "../support/command.js";
import { folderWith, insidePackage, root } from "../support/files.js";
import { withChromium } from "./chromium.js";

const open = withChromium();

test("Mermaid shows any name as the text that it is", async () => {
  const names = [
    HOSTILE,
    "end",
    "1. first",
    "- item",
    "**bold** _x_",
    "www.example.com",
    "direction TB",
    "a#35;b",
    "fa:fa-user",
    "style x:#f00;",
    "Größe 日本",
    "a|b{c}",
    "$$x$$",
    "a\\nb",
  ];
  const module = `import { Container, instance, token } from "wirebus";
    export default new Container().register(...${JSON.stringify(names)}.map((name) => instance(token(name), 1)));`;
  const { stdout } = await wirebus(folderWith({ "app.js": module }, insidePackage), "graph", "app.js");
  const { page, errors } = await open("about:blank");
  await page.addScriptTag({ path: join(root, "node_modules/mermaid/dist/mermaid.min.js") });
  const shown = await page.evaluate(async (chart) => {
    document.body.innerHTML = (await globalThis.mermaid.render("chart", chart)).svg;
    return [...document.querySelectorAll(".node .nodeLabel p")].map((it) => [
      it.firstChild.textContent.replaceAll("\u2060", ""),
      it.childElementCount,
    ]);
  }, stdout);
  expect([shown, errors]).toEqual([names.map((name) => [name.replace("\n", " "), 1]), []]);
});
