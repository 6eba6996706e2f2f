import { demand } from "../../common/arguments.js";
import { UsageError } from "../../common/errors.js";
import { ignore, isThenable } from "../../common/in-turn.js";
import type { Defined } from "../../common/message-kind.js";
import { isObject, setField } from "../../common/names.js";
import { type StandardSchema, isSchema, pathOf } from "../../common/standard-schema.js";
import { ValidationError } from "./errors.js";
import { RequestFor } from "./messages.js";

declare const definedAs: unique symbol;

/** What tells the messages of two definitions apart, even when their fields are the same. */
export interface Named<Name extends string> {
  /** Exists only in types. */
  readonly [definedAs]: Name;
}

/** What a definition takes: its fields, which may be left out if none is required. */
export type FieldsArgument<Input> = object extends Input ? [fields?: Input] : [fields: Input];

/** A class of event from {@link defineEvent}. Call it, with or without `new`, to make one. */
export interface EventDefinition<Name extends string, Input, Output> {
  (...fields: FieldsArgument<Input>): Readonly<Output> & Named<Name>;
  new (...fields: FieldsArgument<Input>): Readonly<Output> & Named<Name>;
  /** Gives the fields of one that has no schema their types. Nothing is checked at run time. */
  carries<Carried extends object>(): EventDefinition<Name, Carried, Carried>;
}

/** A class of request from {@link defineRequest}. Call it, with or without `new`, to make one. */
export interface RequestDefinition<Name extends string, Input, Output, Reply> {
  (...fields: FieldsArgument<Input>): Readonly<Output> & Named<Name> & RequestFor<Reply>;
  new (...fields: FieldsArgument<Input>): Readonly<Output> & Named<Name> & RequestFor<Reply>;
  /** Gives the fields of one that has no schema their types. Nothing is checked at run time. */
  carries<Carried extends object>(): RequestDefinition<Name, Carried, Carried, Reply>;
  /** Gives the reply its type. */
  replies<Replied>(): RequestDefinition<Name, Input, Output, Replied>;
}

/**
 * A message's own fields, without its methods.
 * @example class Paid { readonly order!: string; constructor(fields: Fields<Paid>) { Object.assign(this, fields); } }
 */
export type Fields<Message> = {
  [
    Key in keyof Message as Message[Key] extends (...args: never) => unknown ? never : Key & string
  ]: Message[Key];
};

/**
 * Makes a class of event. Its schema runs when an event is made, and the event holds the schema's output.
 * @example const OrderPlaced = defineEvent("order.placed", z.object({ id: z.string() }));
 */
export function defineEvent<Name extends string, Output extends object = object, Input = object>(
  name: Name,
  schema?: StandardSchema<Output, Input>,
): EventDefinition<Name, Input, Output> {
  return define(name, schema, Object) as EventDefinition<Name, Input, Output>;
}

/**
 * Makes a class of request, as {@link defineEvent} does of event.
 * @example const Quote = defineRequest("quote", z.object({ count: z.number() })).replies<number>();
 */
export function defineRequest<Name extends string, Output extends object = object, Input = object>(
  name: Name,
  schema?: StandardSchema<Output, Input>,
): RequestDefinition<Name, Input, Output, unknown> {
  const definition = define(name, schema, RequestFor);
  return Object.assign(definition, { replies: () => definition }) as RequestDefinition<
    Name,
    Input,
    Output,
    unknown
  >;
}

function define(name: string, schema: StandardSchema | undefined, base: { prototype: object }): object {
  demand(typeof name === "string" && name !== "", "A message's name", "a string", name);
  demand(schema === undefined || isSchema(schema), `The schema of "${name}"`, "a Standard Schema", schema);

  const fill = (message: object, input: unknown): object => {
    const result = schema ? schema["~standard"].validate(input) : { value: input };
    if (isThenable(result)) {
      result.then(ignore, ignore);
      const reason = `The schema of "${name}" is async, and a message is made at once.`;
      throw new UsageError("INVALID_MESSAGE", `${reason} Register the async checks with validates().`);
    }
    if ("issues" in result && result.issues) {
      const issues = result.issues.map((issue) => ({ message: issue.message, path: pathOf(issue) }));
      throw new ValidationError(isObject(input) ? withFields(message, input) : message, issues);
    }
    const fields = result.value;
    // Anything else would lose what it holds on being copied.
    const isRecord = isObject(fields) && Object.prototype.toString.call(fields) === "[object Object]";
    if (!isRecord)
      demand(
        false,
        `The fields of "${name}"`,
        "an object",
        isObject(fields) ? fields : typeof fields,
        "INVALID_MESSAGE",
      );
    return withFields(message, fields);
  };

  const parse: Defined["parse"] = (type, input) =>
    fill(Object.create(type.prototype as object) as object, input);
  function Message(this: object, input: unknown = {}): object {
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- It is undefined without `new`.
    return new.target ? fill(this, input) : parse(Message, input);
  }
  Object.setPrototypeOf(Message.prototype, base.prototype);
  Object.defineProperties(Message, { name: { value: name }, "~wirebus defined": { value: { name, parse } } });
  return Object.assign(Message, { carries: () => Message });
}

function withFields(message: object, fields: object): object {
  for (const key of Object.keys(fields)) setField(message, key, (fields as Record<string, unknown>)[key]);
  return message;
}
