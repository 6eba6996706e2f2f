/** Whether `value` is an error, of this realm or of another, as under Jest. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
}

/** The text of a thrown value, cut short so that errors wrapping errors stay small. */
export function reasonOf(error: unknown, length = 1000): string {
  try {
    const message = (error as Partial<Error> | null | undefined)?.message;
    return String(typeof message === "string" ? message : error).slice(0, length);
  } catch {
    return "an unprintable value";
  }
}

/** A heading that counts `items`, then the first fifty of them, numbered. */
export function listed<T>(items: readonly T[], noun: string, line: (item: T) => string): string {
  const lines = items.slice(0, 50).map((item, index) => `\n  ${index + 1}. ${line(item)}`);
  return `${items.length} ${noun}${items.length === 1 ? "" : "s"}${lines.join("")}${items.length > 50 ? "\n  ..." : ""}`;
}

/** A wiring problem as an item of a numbered list: what is wrong, where, and what to do. */
export function explained({
  message,
  chain,
  advice,
}: {
  message: string;
  chain: readonly string[];
  advice: string;
}): string {
  return `${message}\n       ${chain.join(" -> ")}\n     ${advice}`;
}
