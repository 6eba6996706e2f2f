/** The work that handlers have done. A contender fails if it does not add up. */
export const tally = { work: 0 };

export const KINDS = 8;
export const range = (length) => Array.from({ length }, (_, index) => index);
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

let serial = 0;

/** Evaluates `source` as code of its own, so that no two handlers share a class or a call site. */
export function distinct(source, values = {}) {
  return new Function("tally", ...Object.keys(values), `return ${source} // ${serial++}`)(
    tally,
    ...Object.values(values),
  );
}

/** How the traffic is made up, unless a contender's arguments say otherwise. */
export const shape = { classes: KINDS, order: "mixed" };

const ORDERS = {
  mixed: (_, random) => random,
  "in turn": (index) => index,
  "in runs": (index) => index >> 7,
};

/** Message classes, and 1,024 messages of them in a fixed, mixed order. `kinds[i]` is the class of `messages[i]`. */
export function traffic(Base = Object, count = shape.classes) {
  const parent = Base === Object ? ["", ""] : ["extends Base", "super();"];
  const types = range(count).map((kind) =>
    distinct(`class Message${kind} ${parent[0]} { constructor() { ${parent[1]} this.amount = 1; } }`, {
      Base,
    }),
  );
  let seed = 1;
  const kinds = range(1024).map(
    (index) => ORDERS[shape.order](index, (seed = (seed * 48271) % 2147483647)) % count,
  );
  return { types, kinds, messages: kinds.map((kind) => new types[kind]()) };
}

export const syncHandler = () => distinct("class { handle(message) { tally.work += message.amount; } }");
export const asyncHandler = (method = "handle") =>
  distinct(`class { async ${method}(message) { tally.work += message.amount; return 1; } }`);

/** Runs `send(i)` with `i` cycling through the traffic. */
export const looping = (send) => (count) => {
  for (let n = 0; n < count; n++) send(n & 1023);
};
export const awaiting = (send) => async (count) => {
  for (let n = 0; n < count; n++) await send(n & 1023);
};

/** The built package. */
export const wirebus = () => import("../dist/index.js");

export async function started(registrations, compile = true, options = {}) {
  const { Bus, Container, messaging } = await wirebus();
  const container = new Container({ compile }).addFacility(messaging(options)).register(...registrations);
  await container.start();
  return { container, bus: container.resolve(Bus) };
}

/** The two contenders that wirebus has in every workload. */
export const bothPaths = (setUp) => ({
  wirebus: () => setUp(true),
  "wirebus, compile: false": () => setUp(false),
});
