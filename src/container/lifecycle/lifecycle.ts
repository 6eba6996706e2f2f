import { type Progress, contained, ignore } from "../../common/in-turn.js";
import type { ReleaseLog } from "../activation/release-log.js";
import { type Problem, StartError, WiringError } from "../errors.js";
import type { FacilityHooks } from "../extension.js";
import { checkAll } from "../graph/check.js";
import type { ComponentRecord } from "../graph/component-record.js";
import { type Node, nodeOf } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { reach, spreader } from "../graph/walks.js";
import { type Member, shutDown } from "./shutdown.js";
import type { Startup } from "./startup.js";

/**
 * When startables start. `deferred`: at `start()`, which fails if one lacks a dependency. `try`: the same, but
 * such a one waits for its dependency. `eager`: as `try`, from the moment of registration.
 */
export type StartMode = "deferred" | "try" | "eager";

/** Takes one container from checking, through start-up, to shutdown. */
export class Lifecycle {
  readonly hooks = new Map<unknown, FacilityHooks>();
  /** The startables that were registered while the container was live, and have not begun to start. */
  readonly #waiting = new Set<ComponentRecord>();
  readonly #background = new Set<Promise<void>>();
  readonly #activeHooks = new Set<FacilityHooks>();
  #live: boolean;
  /** Set once its own shutdown, or a parent's, has begun. */
  #ending = false;
  #starting: Promise<void> | undefined;
  #disposal: Promise<void> | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly startup: Startup,
    readonly mode: StartMode,
  ) {
    this.#live = mode === "eager";
  }

  validate(): Problem[] {
    const { components } = this.registry;
    const lifeMethods = components.flatMap((component) => {
      const { start, stop } = component.definition.startable ?? {};
      return [start, stop].flatMap((method) => (method === undefined ? [] : component.checkMethod(method)));
    });
    const fromFacilities = [...this.hooks.values()].flatMap((hooks) => hooks.validate?.() ?? []);
    return [...checkAll(components.map(nodeOf)), ...lifeMethods, ...fromFacilities];
  }

  start(): Promise<void> {
    if (this.#disposal || this.#ending) return Promise.reject(this.registry.root.endedError());
    return (this.#starting ??= this.#start().finally(() => (this.#starting = undefined)));
  }

  /** In a live container, starts each of these and of the earlier ones whose dependencies are all there. */
  startArrivals(components: Iterable<ComponentRecord>): void {
    if (!this.#live || this.#disposal || this.#ending) return;
    for (const component of components) if (component.definition.startable) this.#waiting.add(component);
    for (const child of this.registry.children) child.root.host.lifecycle.startArrivals([]);
    if (this.#waiting.size === 0) return;
    const lacking = lackingServices([...this.#waiting].map(nodeOf));
    const ready = [...this.#waiting].filter((component) => !lacking.has(nodeOf(component)));
    for (const component of ready) this.#waiting.delete(component);
    // Nobody is waiting on this, unless start() is called meanwhile; that call then rejects instead.
    const starting = contained(
      () => this.startup.startAll(ready.filter((it) => this.registry.catalogue.components.has(it))),
      (error) => {
        if (!this.#starting) console.error(error);
      },
    );
    if (starting) this.#background.add(starting);
    void starting?.then(() => this.#background.delete(starting));
  }

  dispose(): Promise<void> {
    return this.#disposal?.then(ignore, ignore) ?? (this.#disposal = this.#dispose());
  }

  async #start(): Promise<void> {
    const { components } = this.registry;
    const lenient = this.mode !== "deferred";
    const startables = components.filter(({ definition }) => definition.startable).map(nodeOf);
    const excused = new Set(lenient ? [...reach(startables).keys()].map((node) => node.component?.id) : []);
    const problems = this.validate().filter(
      ({ code, component }) =>
        code !== "MISSING_SERVICE" || component === undefined || !excused.has(component),
    );
    if (problems.length > 0) throw new WiringError(problems);

    const lacking = lenient ? lackingServices(components.map(nodeOf)) : new Map();
    const isReady = (component: ComponentRecord): boolean => !lacking.has(nodeOf(component));
    this.#live = true;
    this.#waiting.clear();
    for (const node of startables) if (lacking.has(node)) this.#waiting.add(node.component!);
    this.startup.forgetFailures();
    try {
      await this.startup.startAll(components.filter(isReady));
      for (const starting of this.#background) await starting;
      for (const hooks of this.hooks.values()) {
        if (this.#activeHooks.has(hooks) || this.startup.closed) continue;
        this.#activeHooks.add(hooks);
        await hooks.start?.();
      }
    } catch (error) {
      this.#live = false;
      // A disposal that is waiting for this start does the rest.
      const stopErrors = this.#ending
        ? []
        : ((await shutDown(() => [this.#member(false)], false)).errors ?? []);
      if (stopErrors.length === 0) throw error;
      const failure = error instanceof StartError ? error : new StartError("The container", error);
      failure.stopErrors.push(...stopErrors);
      throw failure;
    }
  }

  async #dispose(): Promise<void> {
    (await shutDown(() => this.#withChildren(), true)).check();
  }

  /** Children come first. One that is already being disposed is left to that, and only waited for. */
  #withChildren(): Member[] {
    const children = [...this.registry.children].reverse().map((child) => child.root.host.lifecycle);
    const own = children.filter((child) => !child.#disposal);
    return [...own.flatMap((child) => child.#withChildren()), this.#member(true)];
  }

  #member(final: boolean): Member {
    const { registry, startup } = this;
    return {
      host: registry.root.host,
      hooks: this.hooks,
      started: [...startup.started.keys()],
      stillStarting: startup.busy.map(({ label }) => label),
      endStartUp: (): Progress => {
        this.#ending ||= final;
        const starting = [
          ...(final && this.#starting ? [this.#starting] : []),
          ...this.#background,
          startup.settled(),
        ];
        return Promise.allSettled(starting).then(ignore);
      },
      takeActiveHooks: () => {
        startup.closed = final;
        return [...this.#activeHooks].reverse().filter((hooks) => this.#activeHooks.delete(hooks));
      },
      awaitChildren: () =>
        Promise.allSettled(
          [...registry.children].flatMap((child) => child.root.host.lifecycle.#disposal ?? []),
        ).then(ignore),
      stop: (component) => startup.stop(component),
      release: async (log: ReleaseLog): Promise<void> => {
        this.#disposal ??= Promise.resolve();
        await log.attempt("what resolveAsync was making", () => registry.root.resolvesInHand());
        await registry.root.end(log);
        registry.parent?.children.delete(registry);
      },
    };
  }
}

/** The nodes within reach of `roots` that need, at any depth, a service which is not registered. */
export function lackingServices(roots: readonly Node[]): Map<Node, Node | undefined> {
  const nodes = [...reach(roots).keys()];
  return spreader(nodes)(
    ({ faults }) => faults.some(({ code }) => code === "MISSING_SERVICE"),
    () => true,
  );
}
