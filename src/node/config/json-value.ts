import { type Node, type ParseError, createScanner, parseTree, printParseErrorCode } from "jsonc-parser";
import { didYouMean } from "../../common/names.js";
import { ConfigError } from "../errors.js";
import { demandRoom, lineAt, readText } from "../text-file.js";

/** The deepest nesting of values, includes or properties. */
export const DEPTH_LIMIT = 100;

/** A bound on the heap that reading needs for each token: its node in the tree, and its value. */
const BYTES_PER_TOKEN = 200;

interface Source {
  readonly path: string;
  readonly text: string;
}

/** A value in a config file that knows where it stands. Its errors name keys and types, never values. */
export class JsonValue {
  constructor(
    readonly source: Source,
    readonly node: Node,
    /** What to call it in an error. */
    readonly label: string,
  ) {}

  /** Parses a file: JSON with comments and trailing commas. */
  static async read(path: string): Promise<JsonValue> {
    const text = await readText(path);
    demandRoom(path, countTokens(path, text) * BYTES_PER_TOKEN);
    const errors: ParseError[] = [];
    const node = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
    const [first] = errors;
    if (!first)
      return new JsonValue({ path, text }, node ?? { type: "object", offset: 0, length: 0 }, "The file");
    const reason = printParseErrorCode(first.error)
      .replace(/(?<!^)[A-Z]/g, (capital) => ` ${capital}`)
      .toLowerCase();
    throw new ConfigError(path, lineAt(text, first.offset), `This is not valid JSON: ${reason}.`);
  }

  get type(): Node["type"] {
    return this.node.type;
  }

  fail(reason: string, options?: ErrorOptions): never {
    throw new ConfigError(this.source.path, lineAt(this.source.text, this.node.offset), reason, options);
  }

  /** Refuses a value of any other type. */
  expect(...types: Node["type"][]): this {
    if (types.includes(this.type)) return this;
    this.fail(`${this.label} must be of type ${types.join(" or ")}, not ${this.type}.`);
  }

  /** The fields of an object. With `known`, any other key is refused. */
  fields(known?: readonly string[]): Map<string, JsonValue> {
    const fields = new Map<string, JsonValue>();
    for (const { children } of this.expect("object").node.children ?? []) {
      const [keyNode, valueNode] = children as [Node, Node];
      const key = keyNode.value as string;
      const at = new JsonValue(this.source, keyNode, key);
      if (known && !known.includes(key))
        at.fail(`Unknown key "${key}".${didYouMean(key, known) || ` Expected one of: ${known.join(", ")}.`}`);
      if (fields.has(key)) at.fail(`The key "${key}" appears twice.`);
      fields.set(key, new JsonValue(this.source, valueNode, `"${key}"`));
    }
    return fields;
  }

  items(): JsonValue[] {
    return (this.expect("array").node.children ?? []).map(
      (node) => new JsonValue(this.source, node, `Each item of ${this.label}`),
    );
  }
}

// The parser is recursive, so depth is measured first with its scanner, which is not.
function countTokens(path: string, text: string): number {
  const scanner = createScanner(text, true);
  let [depth, tokens] = [0, 0];
  do {
    tokens++;
    scanner.scan();
    const first = text[scanner.getTokenOffset()];
    if (first === "}" || first === "]") depth = Math.max(0, depth - 1);
    if ((first === "{" || first === "[") && ++depth > DEPTH_LIMIT) {
      throw new ConfigError(
        path,
        lineAt(text, scanner.getTokenOffset()),
        `Values are nested over the limit of ${DEPTH_LIMIT} deep.`,
      );
    }
  } while (scanner.getPosition() < text.length);
  return tokens;
}
