import { demand, demandFunction } from "../../common/arguments.js";
import { THIS_COPY } from "../../common/copies.js";
import { remembered } from "../../common/lists.js";
import type { AnyRegistration } from "./any-registration.js";
import { instance } from "./builders.js";
import type { Resolved } from "./dependency.js";
import { Token } from "./keys.js";
import { Registration } from "./registration.js";

const familyKeys = new WeakMap<object, Token>();

/**
 * Makes a family of keys: one token for each class, the same one every time.
 * @example
 * const RepositoryOf = family(<E>(entity: Class<E>) => token<Repository<E>>(`Repository<${entity.name}>`));
 */
export function family<KeyFor extends (argument: never) => Token>(makeKey: KeyFor): KeyFor {
  demandFunction("family's argument", makeKey);
  const key = new Token("generic");
  const members = new WeakMap<object, Token>();
  const keyFor = (argument: object): Token => {
    demand(
      Object(argument) === argument,
      "A family's argument",
      "a class or an object",
      argument,
      "INVALID_REGISTRATION",
    );
    return remembered(members, argument, () =>
      Object.assign(new Token(makeKey(argument as never).name), { origin: { family: key, argument } }),
    );
  };
  familyKeys.set(keyFor, key);
  return Object.defineProperty(keyFor, "~wirebus", { value: THIS_COPY }) as unknown as KeyFor;
}

/**
 * One registration for every key of a family. A specific registration of a key wins over it.
 * @example generic(RepositoryOf, (entity) => component(SqlRepository, [Database, value(entity)]).scoped())
 */
export function generic<KeyFor extends (argument: never) => Token, Made extends Resolved<ReturnType<KeyFor>>>(
  keyFor: KeyFor,
  register: (...argument: Parameters<KeyFor>) => Registration<Made>,
): AnyRegistration {
  const key = familyKeys.get(keyFor);
  demand(key !== undefined, "generic's first argument", "made by family()", keyFor, "INVALID_REGISTRATION");
  demandFunction("generic's second argument", register);
  return new Registration({ ...instance(key, register).definition, isGeneric: true, external: false });
}
