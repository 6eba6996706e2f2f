import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { HOSTILE, hostileModule, wirebus } from "../support/command.js";
import { folderWith, insidePackage, root } from "../support/files.js";
import { withChromium } from "./chromium.js";

const open = withChromium();

async function pageFor(module) {
  const file = join(folderWith(), "graph.html");
  expect(await wirebus(root, "graph", module, "--html", file)).toMatchObject({ status: 0 });
  const { page, errors } = await open(pathToFileURL(file).href);
  const labels = (selector) =>
    page.$$eval(selector, (nodes) => nodes.map(({ dataset }) => dataset.label).sort());
  return { page, errors, labels, lit: () => labels(".node:not(.dimmed)") };
}

test("a click on a message shows its path, and a search finds names", async () => {
  const { page, errors, lit } = await pageFor("handlers-example/container.ts");
  await page.click('.node[data-label="MailDue"]');
  expect(await lit()).toEqual(["Log", "MailDue", "NodemailerMailer", "Postman", "Welcome", "mail"]);
  expect(await page.textContent("#details")).toContain("To Postman.handle, on the queue mail");
  await page.fill("#search", "customers");
  expect(await lit()).toEqual(["CountCustomers", "Customers", "handler(CountCustomers)"]);
  await page.click("#reset");
  expect([(await lit()).length, errors]).toEqual([19, []]);
});

test("with 300 components no boxes overlap, it opens readable at the problem, and a path stays readable", async () => {
  const { page, errors, labels, lit } = await pageFor("test/browser/large-wiring.js");
  const boxesOf = (selector) =>
    page.$$eval(selector, (nodes) => nodes.map((it) => it.getBoundingClientRect().toJSON()));
  const expectReadable = async (label) => {
    const [{ left, right, top, bottom, height }] = await boxesOf(`[data-label="${label}"] rect`);
    expect([left > 290, right < 1400, top > 0, bottom < 800, height > 24]).toEqual(Array(5).fill(true));
  };
  const boxes = await boxesOf(".node rect");
  const overlap = (a, b) =>
    a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  expect([
    (await labels(".component")).length,
    boxes.filter((a) => boxes.some((b) => overlap(a, b))),
  ]).toEqual([300, []]);
  expect(await labels(".node.problem")).toEqual(["Area17Rules", "Taxes"]);
  await expectReadable("Area17Rules");
  await page.fill("#search", "Area3Changed");
  await page.click("#matches button");
  expect((await lit()).filter((it) => !it.startsWith("Area3"))).toEqual(["Database", "Logger", "mail"]);
  for (const label of await lit()) await expectReadable(label);
  expect(errors).toEqual([]);
});

test("names stay text", async () => {
  const { page, errors, labels } = await pageFor(
    join(folderWith({ "app.js": hostileModule }, insidePackage), "app.js"),
  );
  expect(await labels(".node")).toEqual(Array(4).fill(HOSTILE));
  await page.click(".finding");
  await page.fill("#search", "img");
  expect([
    await page.locator("img").count(),
    await page.locator("script").count(),
    await page.textContent("#matches button"),
    errors,
  ]).toEqual([0, 1, HOSTILE, []]);
});
