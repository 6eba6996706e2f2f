import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { RequestFor, ValidationError, defineEvent, defineRequest, handler, subscriber } from "wirebus";
import { z } from "zod";
import { caught, coldAndWarm, doing, wired } from "../support/parts.js";

describe.each([
  ["zod", z.object({ id: z.string().trim(), total: z.number().default(1) })],
  ["valibot", v.object({ id: v.pipe(v.string(), v.trim()), total: v.optional(v.number(), 1) })],
])("with %s", (_, schema) => {
  const Placed = defineEvent("order.placed", schema);

  test("a message holds its schema's output, with or without new", () => {
    for (const event of [Placed({ id: " a " }), new Placed({ id: "a" })]) {
      expect(event).toBeInstanceOf(Placed);
      expect({ ...event }).toEqual({ id: "a", total: 1 });
    }
  });

  test("bad input is a ValidationError with its paths", async () => {
    const error = await caught(() => Placed({ id: 1, total: "x" }));
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.issues.map(({ path }) => path)).toEqual([["id"], ["total"]]);
    expect(error.message).toContain("order.placed");
  });
});

test.each([
  z.object({}).refine(async () => true),
  v.pipeAsync(
    v.object({}),
    v.checkAsync(async () => true),
  ),
])("an async schema is refused, pointing to validates", (schema) => {
  expect(() => defineEvent("late", schema)({})).toThrow(/async.*validates\(\)/);
});

test("a definition goes wherever a class does, and has subclasses", async () => {
  const [Tick, Quote] = [defineEvent("tick").carries(), defineRequest("quote").replies()];
  class Loud extends Tick {}
  const seen = [];
  const { bus } = wired([
    doing((event) => seen.push(event.at))
      .subscribesTo(Tick)
      .withMethod(),
    doing(({ count }) => count * 2, "Prices")
      .handles(Quote)
      .withMethod(),
  ]);
  await bus.publish([Tick({ at: 1 }), new Loud({ at: 2 })]);
  expect([seen, await bus.request(Quote({ count: 2 })), Quote() instanceof RequestFor]).toEqual([
    [1, 2],
    4,
    true,
  ]);
});

test("fields are data: __proto__ and constructor change neither class nor route", async () => {
  const [Note, Other, Ask] = [defineEvent("note"), defineEvent("other"), defineRequest("ask")];
  const seen = [];
  const { bus } = wired([
    subscriber(Note, {}, (event) => seen.push(Object.keys(event))),
    subscriber(Other, {}, () => seen.push("other")),
    handler(Ask, {}, () => "asked"),
  ]);
  const fields = () => Object.assign(JSON.parse('{"__proto__":{"x":1}}'), { constructor: Other });
  await coldAndWarm(async () => {
    const note = Note(fields());
    expect([Object.getPrototypeOf(note), note.x]).toEqual([Note.prototype, undefined]);
    await bus.publish(note);
    expect(seen.splice(0)).toEqual([["__proto__", "constructor"]]);
    expect(await bus.request(Ask(fields()))).toBe("asked");
  });
});

test.each([[null], ["text"], [[1]], [new Map()]])("%o is refused as fields", (fields) => {
  expect(() => defineEvent("note")(fields)).toThrow(/must be an object/);
});
