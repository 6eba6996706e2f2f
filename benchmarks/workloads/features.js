import { asyncHandler, awaiting, distinct, range, started, syncHandler, traffic, wirebus } from "../parts.js";

/** A request to an async handler. Each handler counts one unit, whatever else runs. */
async function requesting({
  options,
  isScoped,
  handlerOf = () => asyncHandler(),
  more = () => [],
  asFunction,
  facility,
} = {}) {
  const api = await wirebus();
  const { types, messages } = traffic(api.RequestFor);
  const handling = (type, kind) =>
    asFunction
      ? api.handler(type, {}, distinct("async (message) => { tally.work += message.amount; return 1; }"))
      : api.component(handlerOf(kind)).handles(type).withMethod();
  const { container } = await started(
    types.flatMap((type, kind) => [handling(type, kind), ...more(api, type, kind)]),
  );
  if (facility) container.addFacility(await facility());
  const bus = (isScoped ? container.createScope() : container).resolve(api.Bus);
  return awaiting((i) => bus.request(messages[i], options));
}

function publishing() {
  const events = traffic().types;
  const handlerOf = (kind) =>
    distinct(
      "class { async handle(message, context) { await context.publish(new Event()); tally.work -= 2; return 1; } }",
      { Event: events[kind] },
    );
  const more = ({ component }, _, kind) =>
    range(3).map(() => component(syncHandler()).subscribesTo(events[kind]).withMethod());
  return requesting({ handlerOf, more });
}

/** One request with each feature in turn, to be read beside the plain one. */
export const features = {
  plain: () => requesting(),
  "to a function": () => requesting({ asFunction: true }),
  "with headers": () => requesting({ options: { headers: { user: "ada" } } }),
  "through a caller's scope": () => requesting({ isScoped: true }),
  "with a synchronous validator": () =>
    requesting({
      more: ({ validates }, type) => [validates(type, distinct("(message) => message.amount > 0"))],
    }),
  "whose handler publishes to three subscribers": publishing,
  "with a timeout": () => requesting({ options: { timeout: 5000 } }),
  "with a signal": () => requesting({ options: { signal: new AbortController().signal } }),
  "with `ambient()`": () =>
    requesting({ facility: async () => (await import("../../dist/node/index.js")).ambient() }),
};
