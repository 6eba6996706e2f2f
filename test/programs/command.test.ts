import { expect, test } from "vitest";
import { hostileModule, wirebus } from "../support/command.js";
import { folderWith, insidePackage, projectText, root, run } from "../support/files.js";

const broken = `
  import { Container, component, emits, messaging, token } from "wirebus";
  console.log("noise");
  setInterval(() => {}, 1000);
  class Sent {}
  class Welcome { sent = emits(Sent); constructor(readonly mailer: unknown) { throw new Error("made"); } }
  export const startServer = (): never => { throw new Error("started"); };
  export async function buildContainer(): Promise<Container> {
    return new Container().addFacility(messaging()).register(component(Welcome, [token("Mailer")]).startable());
  }`;

function arrowsIn(chart) {
  const names = Object.fromEntries(
    [...chart.matchAll(/(n\d+)[[(]+"(\w+)/g)].map(([, id, name]) => [id, name]),
  );
  return [...chart.matchAll(/(n\d+) (\S+) (n\d+)/g)].map(
    ([, from, arrow, to]) => `${names[from]} ${arrow} ${names[to]}`,
  );
}

test("check prints the problems and warnings of a TypeScript module, makes nothing, and exits with 1", async () => {
  const folder = folderWith({ "app.ts": broken }, insidePackage);
  const { status, stdout } = await wirebus(folder, "check", "app.ts");
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(
      /^1 problem\n {2}1. Mailer is not registered.\n +Welcome -> Mailer\n.*\n1 warning\n {2}1. Welcome emits Sent/,
    ),
  ]);
  const json = await wirebus(folder, "check", "app.ts", "--json");
  expect([json.status, JSON.parse(json.stdout)]).toMatchObject([
    1,
    { problems: [{ code: "MISSING_SERVICE" }], warnings: [{ code: "NO_SUBSCRIBER" }] },
  ]);
});

test("the example passes, and its graph runs from publisher through message and queue to handler", async () => {
  expect(await wirebus(root, "check", "handlers-example/container.ts")).toEqual({
    status: 0,
    stdout:
      "No problems\nNo warnings\nThe stored saga confirmation takes NewCustomerEvent, Confirmed, ConfirmationLate; sends ConfirmationLate\n",
    stderr: "",
  });
  const { stdout } = await wirebus(root, "graph", "handlers-example/container.ts");
  expect(arrowsIn(stdout)).toEqual(
    expect.arrayContaining([
      "Customers --> NewCustomerEvent",
      "NewCustomerEvent --> Welcome",
      "Welcome --> MailDue",
      "MailDue --> mail",
      "mail --> Postman",
      "Postman -.-> NodemailerMailer",
    ]),
  );
});

test("names stay text in Mermaid", async () => {
  const { stdout } = await wirebus(folderWith({ "app.js": hostileModule }, insidePackage), "graph", "app.js");
  const boxes = stdout.split("\n").filter((line) => line.includes("click"));
  expect(boxes).toHaveLength(4);
  for (const box of boxes)
    expect(box).toMatch(/^ {2}n\d[[(/]+"([\w ,.-]|#\d+;)+<br>[a-z ]+"[\])/]+(:::problem)?$/);
});

test("--help and --version answer, and a CommonJS module or a chosen export loads", async () => {
  const folder = folderWith(
    {
      "a.cjs": 'exports.wiring = new (require("wirebus").Container)();',
      "b.js": 'import { Container } from "wirebus"; export const make = () => new Container();',
    },
    insidePackage,
  );
  expect(await wirebus(root, "--help")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Usage: wirebus"),
  });
  expect((await wirebus(root, "-v")).stdout.trim()).toBe(JSON.parse(projectText("package.json")).version);
  expect([
    (await wirebus(folder, "check", "a.cjs")).status,
    (await wirebus(folder, "check", "b.js", "--export", "make")).status,
  ]).toEqual([0, 0]);
});

test.each([
  [["check", "gone.js"], "There is no file gone.js."],
  [["check", "wrong.js"], "It exports other: choose one with --export."],
  [["check", "wrong.js", "--export", "other"], "neither a container nor a function that returns one."],
  [["check", "throws.js"], "throws.js failed to load: boom"],
  [["chek", "wrong.js"], 'Did you mean "check"? See wirebus --help.'],
  [["check", "wrong.js", "--html", "x"], "check does not take --html. See wirebus --help."],
  [["check", "--nope"], "Unknown option '--nope'. See wirebus --help."],
])("%j gets one plain line, and exits with 2", async (args, ending) => {
  const { status, stdout, stderr } = await wirebus(
    folderWith(
      { "wrong.js": "export const other = 1;", "throws.js": "throw new Error('boom');" },
      insidePackage,
    ),
    ...args,
  );
  expect([status, stdout, stderr.split("\n")]).toEqual([2, "", [expect.stringContaining(ending), ""]]);
});

test("arrows come from sends, sagas and real calls, and none from a comment, a string or a namesake", async () => {
  const source = `
    import { map } from "rxjs";
    import { Container, component, defineEvent, messaging, subscriber } from "wirebus";
    import { saga } from "wirebus/rx";
    const [Placed, Paid, Shipped] = ["Placed", "Paid", "Shipped"].map((name) => defineEvent(name));
    const Quiet = ((Paid) => class Quiet {
      // context.publish(new Shipped())
      handle(_, context) { context.log("emits(Shipped)"); other.post(new Paid()); }
    })(Map);
    export default new Container().addFacility(messaging()).register(
      component(Quiet).subscribesTo(Placed).withMethod(),
      subscriber(Placed, {}, function pay(_, __, context) { return context.publish(Paid()); }),
      subscriber(Shipped, {}, function again() {}).sends(Placed),
      saga("ship", [], (on) => on(Paid).pipe(map(() => Shipped()))));`;
  const folder = folderWith({ "app.js": source }, insidePackage);
  expect((await wirebus(folder, "check", "app.js")).stdout).toBe("No problems\nNo warnings\n");
  expect(arrowsIn((await wirebus(folder, "graph", "app.js")).stdout).sort()).toEqual([
    "Paid --> ship",
    "Placed --> Quiet",
    "Placed --> pay",
    "Shipped --> again",
    "again --> Placed",
    "pay --> Paid",
    "ship --> Shipped",
  ]);
});

const plain = `import { Container, component } from "wirebus"; const container = new Container();`;

test("standard output holds only the result, however the module writes to it", async () => {
  const noisy = `${plain} import { writeSync } from "node:fs"; writeSync(1, "raw"); process.stdout.write("stream"); process.on("exit", () => console.log("bye")); export { container };`;
  const { stdout } = await wirebus(
    folderWith({ "app.js": noisy }, insidePackage),
    "check",
    "app.js",
    "--json",
  );
  expect(JSON.parse(stdout)).toEqual({ problems: [], warnings: [] });
});

test("a closed pipe ends it quietly", async () => {
  const large = `${plain} for (let n = 0; n < 5000; n++) container.register(component(class Part {})); export { container };`;
  const command = `"${process.execPath}" "${root}/dist/cli/main.js" graph app.js | head -c 9`;
  const { stdout, stderr } = await run("sh", ["-c", command], {
    cwd: folderWith({ "app.js": large }, insidePackage),
  });
  expect([stdout, stderr]).toEqual([
    "flowchart",
    expect.stringMatching(/^wirebus: Mermaid refuses .* Use --html OUT instead.\n$/),
  ]);
});

test.each([
  [
    "app.js",
    `${plain} export default (request, response) => response.end(); export const createContainer = () => container;`,
  ],
  ["app.js", `${plain} export default { port: 1, container };`],
  [
    "app.js",
    `${plain} export const env = new Proxy({}, { get() { throw new Error("strict"); } }); export const wiring = container;`,
  ],
  ["app.cjs", `module.exports = { ["wiring"]: new (require("wirebus").Container)() };`],
])("it finds the container among any exports: %#", async (name, source) => {
  expect(await wirebus(folderWith({ [name]: source }, insidePackage), "check", name)).toMatchObject({
    status: 0,
    stderr: "",
  });
});
