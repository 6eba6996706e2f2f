/** What a terminal might obey, or what would reorder the text around it. */
const CONTROL = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
const LONGEST_CELL = 80;

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Stored text, made safe to print. */
export function inert(text: string): string {
  return text.replace(CONTROL, escaped);
}

/** JSON that is safe to print, and parses to the same value. */
export function asJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(CONTROL, (it) => (it === "\n" ? it : escaped(it)));
}

function textOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return value === null || value === undefined
    ? ""
    : inert(typeof value === "string" ? value : JSON.stringify(value));
}

/** Rows under the names of their fields. `none` stands for an empty table. */
export function asTable(rows: readonly object[], none: string): string {
  if (rows.length === 0) return none;
  const shorten = (text: string): string =>
    text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL - 1)}…` : text;
  const lines = [
    Object.keys(rows[0]!).map((it) => it.toUpperCase()),
    ...rows.map((row) => Object.values(row).map((it) => shorten(textOf(it)))),
  ];
  const widths = lines[0]!.map((_, column) =>
    lines.reduce((most, line) => Math.max(most, line[column]!.length), 0),
  );
  return lines
    .map((line) =>
      line
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** One record, a field to a line. */
export function asFields(record: object): string {
  const width = Math.max(...Object.keys(record).map(({ length }) => length));
  return Object.entries(record)
    .map(([name, value]) => `${name.padEnd(width)}  ${textOf(value)}`.trimEnd())
    .join("\n");
}

/** Milliseconds in the largest unit that fits. */
export function asAge(time: number): string {
  const [unit, size] = (
    [
      ["d", 86_400_000],
      ["h", 3_600_000],
      ["min", 60_000],
      ["s", 1000],
    ] as const
  ).find(([, it]) => time >= it) ?? ["ms", 1];
  return `${Math.floor(time / size)} ${unit}`;
}

/** The value of stored JSON, or else the text as it is. */
export function parsedOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
