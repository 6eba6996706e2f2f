import type { Definition } from "../registration/definition.js";

/** Whether a definition uses each option that some kinds of registration have no use for. */
const USES = {
  as: ({ services }) => services.length > 1,
  named: ({ name }) => name !== undefined,
  "asDefault or asFallback": ({ precedence }) => precedence !== undefined,
  "onCreate or publishes": ({ onCreate }) => onCreate.length > 0,
  onDestroy: ({ onDestroy }) => onDestroy.length > 0,
  external: ({ external }) => external === true,
  startable: ({ startable }) => startable !== undefined,
  properties: ({ properties }) => properties.length > 0,
  interceptedBy: ({ interceptors }) => interceptors.length > 0,
  withDependency: ({ dependencies }) => dependencies.length > 0,
  "a subscription or an annotation": ({ annotations, facilities }) =>
    annotations.length + facilities.length > 0,
} satisfies Record<string, (definition: Definition) => boolean>;

type Option = keyof typeof USES;

const FOR_MADE_OBJECTS: Option[] = [
  "onCreate or publishes",
  "onDestroy",
  "properties",
  "interceptedBy",
  "withDependency",
];
const FOR_COMPONENTS: Option[] = [...FOR_MADE_OBJECTS, "startable", "a subscription or an annotation"];

/** For each place where a registration can stand: the options that do nothing there, and what to do instead. */
const IGNORED = {
  instance: [["withDependency"], "Use component() or factory()."],
  supplied: [FOR_MADE_OBJECTS, "Put it on a scoped factory(...) that depends on the supplied value."],
  "a scope's value": [
    [...FOR_COMPONENTS, "asDefault or asFallback"],
    "Put it on a scoped factory(...) that depends on the supplied value.",
  ],
  "generic(...) itself": [
    [...FOR_COMPONENTS, "as", "named", "external"],
    "Put it on the registration that the function returns.",
  ],
  "a generic or conventional registration": [
    ["as", "named", "asDefault or asFallback"],
    "Register that component by itself.",
  ],
} satisfies Record<string, [Option[], string]>;

/** The words of a warning, if `definition` has options that do nothing where it stands. */
export function ignoredOptions(
  definition: Definition,
  label: string,
  place: keyof typeof IGNORED,
): [string, string, string] | undefined {
  const [options, advice] = IGNORED[place];
  const ignored = options.filter((option) => USES[option](definition));
  return ignored.length > 0
    ? ["IGNORED_OPTION", `On ${label}, as ${place}, these do nothing: ${ignored.join("; ")}.`, advice]
    : undefined;
}
