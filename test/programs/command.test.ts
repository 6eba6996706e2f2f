import { expect, test } from "vitest";
import { hostileModule, wirebus } from "../support/command.js";
import { folderWith, insidePackage, projectText, root } from "../support/files.js";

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
    stdout: "No problems\nNo warnings\n",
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
      "UnitOfWork -.-> Database",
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
