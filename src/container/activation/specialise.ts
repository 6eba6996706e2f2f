import { ASYNC_DISPOSE, DISPOSE } from "../../common/disposal.js";
import { GeneratedCode } from "../../common/generated-code.js";
import type { Link, Node } from "../graph/node.js";
import { eagerTargets, reach } from "../graph/walks.js";
import { failureAt } from "../lifetime/failure.js";
import type { Getter } from "../lifetime/getter.js";
import type { Lifetime } from "../lifetime/lifetime.js";
import { Tracked } from "../lifetime/tracked.js";
import { isAnchor } from "./construct.js";
import { type ComponentState, type Maker, getterOf, madeSingleton, makerOf, stateOf } from "./maker.js";
import { connectFields, connectNewFields, ownedFields } from "./owned-field.js";

/** The most constructors in one generated function. Beyond it, the engine would not inline them anyway. */
const INLINE_LIMIT = 24;

/**
 * A faster way to make a component, if it is a plain class with nothing to await.
 * It must have been made once, so that the singletons that it needs exist. With `handedOver` it gives a `Tracked`,
 * which its caller puts in a lifetime.
 */
export function specialised({ node }: Maker, handedOver = false): Getter | undefined {
  if (mayWait(node)) return undefined;
  if (!isPlain(node)) return handedOver ? undefined : lent(node);
  return (node.registry.compile ? compiled(node, handedOver) : undefined) ?? direct(node, handedOver);
}

/** Whether getting `node` might have to wait, given the singletons that exist now. */
export function mayWait(node: Node): boolean {
  const next = (user: Node): Node[] => eagerTargets(user).filter((to) => !madeSingleton(to));
  return [...reach([node], next).keys()].some(({ component }) => component?.isAsync);
}

/** Whether making it is no more than calling its constructor. */
export function isPlain(node: Node): boolean {
  const { kind, external } = node.component!.definition;
  return kind === "class" && !external && !stateOf(node.component!).isIrregular && hasNoHooks(node);
}

function hasNoHooks({ component, registry, kind }: Node): boolean {
  const { properties, interceptors, onCreate, onDestroy } = component!.definition;
  return (
    properties.length + interceptors.length + onCreate.length + onDestroy.length === 0 &&
    !registry.events.has("created") &&
    (kind === "transient" || !registry.announcesReleases) &&
    !isAnchor(component!)
  );
}

/** Holds what `link` gives, if that is always the same. */
export function fixedValue(link: Link): readonly [unknown] | undefined {
  const singleton = madeSingleton(link.node);
  return singleton ? [singleton.value] : link.fixed;
}

/** What its lifetime keeps of a new instance of a plain class. */
function tracked(instance: object, state: ComponentState, disposer: (() => unknown) | undefined): Tracked {
  const { ownership } = state.runtime;
  if (disposer !== undefined && ownership.isContested) ownership.claim(instance);
  return new Tracked(instance, state, disposer);
}

/** One function with a call site of its own for each constructor in the graph. */
function compiled(root: Node, handedOver: boolean): Getter | undefined {
  const code = new GeneratedCode();
  const fields = code.refer(ownedFields);
  const paths: Node[][] = [];
  /** The variables of the scoped instances, which need getting only once. */
  const scoped = new Map<Node, string>();
  let body = "";
  let variables = 0;

  const construct = (node: Node, above: readonly Node[]): string => {
    const at = paths.push([node, ...above]) - 1;
    const args = node.links.map((link) => {
      const fixed = fixedValue(link);
      if (fixed) return code.refer(fixed[0]);
      const to = link.node;
      if (to?.kind === "transient" && paths.length < INLINE_LIMIT && isPlain(to))
        return construct(to, paths[at]!);
      if (to && scoped.has(to)) return scoped.get(to)!;
      const x = `x${++variables}`;
      if (to?.kind === "scoped") scoped.set(to, x);
      body += `at=${at};const ${x}=${to ? `${code.refer(makerOf(to))}.get` : code.refer(getterOf(link))}(l,false);`;
      return x;
    });
    const x = `x${++variables}`;
    const component = code.refer(node.component);
    const disposer = [ASYNC_DISPOSE, DISPOSE].map((symbol) => `${x}[${code.refer(symbol)}]??`).join("");
    const entry = `${code.refer(tracked)}(${x},${code.refer(stateOf(node.component!))},f)`;
    const isHandedOver = handedOver && node === root;
    body +=
      `at=${at};n=${fields}.loose;const ${x}=new ${code.refer(node.component!.implementation)}(${args.join()});` +
      `if(typeof(f=${disposer}${x}.dispose)!=="function")f=undefined;${isHandedOver ? "" : `else l.add(${entry});`}` +
      `if(${fields}.loose!==n)${code.refer(connectNewFields)}(${x},l,${component},${fields}.loose-n);`;
    return isHandedOver ? entry : x;
  };

  const result = construct(root, []);
  const fail = code.refer((error: unknown, at: number) =>
    paths[at]!.reduce((inner, node) => failureAt(inner, node.component!), error),
  );
  return code.build(`function(l){let at=0,n=0,f;try{${body}return ${result}}catch(e){throw ${fail}(e,at)}}`);
}

/** For a factory of one argument whose product is never released, such as a scope's `Bus`. */
function lent(node: Node): Getter | undefined {
  const component = node.component!;
  const { kind, external, source } = component.definition;
  if (kind !== "factory" || !external || node.links.length !== 1 || !hasNoHooks(node)) return undefined;
  const [argument, { ownership }] = [getterOf(node.links[0]!), stateOf(component).runtime];
  return (lifetime) => {
    try {
      const given = argument(lifetime, false);
      const unconnected = ownedFields.loose;
      const made = (source as (argument: unknown) => unknown)(given);
      ownedFields.loose = unconnected;
      if (ownership.isContested) ownership.claim(made);
      connectFields(made, lifetime, component);
      return made;
    } catch (error) {
      throw failureAt(error, component);
    }
  };
}

/** The same without generated code: it only leaves out the steps that a plain class does not have. */
function direct(node: Node, handedOver: boolean): Getter {
  const component = node.component!;
  const Implementation = component.implementation as new (...args: unknown[]) => object;
  const state = stateOf(component);
  const sources = node.links.map((link): Pick<Maker, "get"> =>
    link.node ? makerOf(link.node) : { get: getterOf(link) },
  );
  const [first, second, third] = sources;
  const count = sources.length;
  return (lifetime) => {
    try {
      // Spreading an array into a constructor costs more than all the rest, so the usual counts are spelt out.
      const a = first?.get(lifetime, false);
      const b = second?.get(lifetime, false);
      const c = third?.get(lifetime, false);
      const more = count > 3 ? rest(sources, lifetime) : undefined;
      const unconnected = ownedFields.loose;
      let instance: object;
      if (count === 0) instance = new Implementation();
      else if (count === 1) instance = new Implementation(a);
      else if (count === 2) instance = new Implementation(a, b);
      else if (count === 3) instance = new Implementation(a, b, c);
      else instance = new Implementation(a, b, c, ...more!);
      const methods = instance as Record<PropertyKey, unknown>;
      const method = methods[ASYNC_DISPOSE] ?? methods[DISPOSE] ?? methods.dispose;
      const disposer = typeof method === "function" ? (method as () => unknown) : undefined;
      if (disposer !== undefined && !handedOver) lifetime.add(tracked(instance, state, disposer));
      connectNewFields(instance, lifetime, component, ownedFields.loose - unconnected);
      return handedOver ? tracked(instance, state, disposer) : instance;
    } catch (error) {
      throw failureAt(error, component);
    }
  };
}

function rest(sources: readonly Pick<Maker, "get">[], lifetime: Lifetime): unknown[] {
  return sources.slice(3).map((source) => source.get(lifetime, false));
}
