import { ValidationError } from "../index.js";

/** What the client is told of a `ValidationError`; `undefined` for any other error. */
export function badRequestBody(error: unknown): object | undefined {
  if (!(error instanceof ValidationError)) return undefined;
  const issues = error.issues.map(({ message, path }) => ({
    message,
    path: path.map((key) => (typeof key === "number" ? key : String(key))),
  }));
  return { statusCode: 400, error: "Bad Request", issues };
}
