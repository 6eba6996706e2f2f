import { join } from "node:path";
import { parse } from "dotenv";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Container, setting, settings } from "wirebus";
import { envFile, environment } from "wirebus/node";
import { z } from "zod";
import { folderWith, writeFiles } from "../support/files.js";

test("an object takes its fields from every source, even a field that only the environment has", () => {
  vi.stubEnv("SHOP_SMTP_AUTH_PASS", "secret");
  vi.stubEnv("SHOP_SMTP_MAX_SIZE", "9");
  const container = new Container()
    .register(settings({ smtp: { host: "a", auth: { user: "ada" } } }), settings({ "smtp.port": 25 }))
    .install(environment({ prefix: "SHOP_" }));
  vi.unstubAllEnvs();
  expect(container.resolve(setting("smtp"))).toEqual({
    host: "a",
    port: 25,
    maxSize: "9",
    auth: { user: "ada", pass: "secret" },
  });
});

test("an object may come from the environment alone", () => {
  vi.stubEnv("SMTP_PORT", "587");
  const container = new Container().install(environment());
  vi.unstubAllEnvs();
  expect(container.resolve(setting("smtp", z.object({ port: z.coerce.number() })))).toEqual({ port: 587 });
});

test("a .env file is read as dotenv reads it", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."ab #=$'\"`:", "\\n", "\\"), maxLength: 8 });
  const value = fc.oneof(
    text,
    fc.tuple(fc.constantFrom(..."'\"`"), text).map(([quote, it]) => quote + it + quote),
  );
  const line = fc.tuple(
    fc.constantFrom("", "export ", "  "),
    fc.constantFrom("A", "B", "C"),
    fc.constantFrom("=", " = ", ": "),
    value,
    fc.constantFrom("", " # note"),
  );
  const folder = folderWith();
  await fc.assert(
    fc.asyncProperty(fc.array(line, { minLength: 1, maxLength: 4 }), async (lines) => {
      const content = lines.map((parts) => parts.join("")).join("\n");
      const container = new Container().install(
        await envFile(join(writeFiles(folder, { ".env": content }), ".env")),
      );
      for (const [name, wanted] of Object.entries(parse(content)))
        expect(container.resolve(setting(name.toLowerCase()))).toBe(wanted);
    }),
    { seed: 15, numRuns: 300 },
  );
});
