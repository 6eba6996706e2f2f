import { nextTurn } from "../../common/event-loop.js";
import { reasonOf } from "../../common/error-text.js";
import { type Progress, contained, ignore } from "../../common/in-turn.js";
import { needsSettingUp } from "../activation/given-objects.js";
import { madeSingleton } from "../activation/maker.js";
import type { ScopeLifetime } from "../activation/scope.js";
import { type Problem, StartError, WiringError } from "../errors/errors.js";
import { checkAll } from "../graph/check.js";
import type { ComponentRecord } from "../graph/component-record.js";
import { type Node, nodeOf } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { reach, spreader } from "../graph/walks.js";
import type { ReleaseLog } from "../lifetime/release-log.js";
import type { LifecycleHooks } from "./hooks.js";
import { type Member, shutDown } from "./shutdown.js";
import { Startup } from "./startup.js";

/**
 * When startables start. `deferred`: at `start()`, which fails if one lacks a dependency. `try`: the same, but
 * such a one waits for its dependency. `eager`: as `try`, from the moment of registration.
 */
export type StartMode = "deferred" | "try" | "eager";

/** Takes one container from checking, through start-up, to shutdown. */
export class Lifecycle<Hooks extends LifecycleHooks = LifecycleHooks> {
  readonly hooks = new Map<unknown, Hooks>();
  readonly startup: Startup;
  readonly #children = new Set<Lifecycle>();
  /** The startables that were registered while the container was live, and have not begun to start. */
  readonly #waiting = new Set<ComponentRecord>();
  readonly #background = new Set<Promise<void>>();
  /** The failures of those that began while `start()` was running. */
  readonly #failures: unknown[] = [];
  readonly #activeHooks = new Set<LifecycleHooks>();
  #live: boolean;
  /** Set once its own shutdown, or a parent's, has begun. */
  #ending = false;
  #starting: Promise<void> | undefined;
  #disposal: Promise<void> | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly root: ScopeLifetime,
    readonly mode: StartMode,
    private readonly parent: Lifecycle | undefined,
  ) {
    this.startup = new Startup(registry, parent?.startup);
    this.#live = mode === "eager";
    if (parent) parent.#children.add(this);
  }

  validate(): Problem[] {
    // Linking brings generic components into use, so it comes before they are listed.
    reach(this.registry.components.map(nodeOf));
    const { components } = this.registry;
    const lifeMethods = components.flatMap((component) => {
      const { start, stop } = component.definition.startable ?? {};
      return [start, stop].flatMap((method) => (method === undefined ? [] : component.checkMethod(method)));
    });
    const fromFacilities = [...this.hooks.values()].flatMap((hooks) => hooks.validate?.() ?? []);
    return [...checkAll(components.map(nodeOf)), ...lifeMethods, ...fromFacilities];
  }

  /** Why a startable has not started, if by now it should have. */
  whyNotStarted(component: ComponentRecord): string | undefined {
    if (!component.definition.startable || component.registry !== this.registry || this.#ending)
      return undefined;
    if (this.#waiting.has(component)) return "a service that it needs is not registered";
    const failure = this.startup.failureOf(component);
    if (failure) return `it failed: ${reasonOf(failure.error)}`;
    const isExpected = madeSingleton(nodeOf(component)) && component.definition.kind !== "instance";
    return !this.#live && !this.#starting && (isExpected || (this.parent && this.parent.#live))
      ? "start() was not called on its container"
      : undefined;
  }

  start(): Promise<void> {
    if (this.#disposal || this.#ending) return Promise.reject(this.root.endedError());
    return (this.#starting ??= this.#start().finally(() => (this.#starting = undefined)));
  }

  /** In a live container, starts each of these and of the earlier ones whose dependencies are all there. */
  startArrivals(components: Iterable<ComponentRecord>): void {
    if (!this.#live || this.#disposal || this.#ending) return;
    const arrivals = [...components].filter(
      ({ definition }) => definition.startable ?? needsSettingUp(definition),
    );
    for (const component of arrivals) this.#waiting.add(component);
    for (const child of this.#children) child.startArrivals([]);
    for (const component of this.#waiting)
      if (!this.registry.includes(component)) this.#waiting.delete(component);
    if (this.#waiting.size === 0) return;
    const lacking = lackingServices([...this.#waiting].map(nodeOf));
    const ready = [...this.#waiting].filter((component) => !lacking.has(nodeOf(component)));
    for (const component of ready) this.#waiting.delete(component);
    if (this.mode === "deferred" && this.#waiting.size > 0)
      void nextTurn().then(() => this.#reportWaiting(arrivals));
    // Nobody is waiting on this, unless start() is running; that call then rejects instead.
    const starting = contained(
      () => this.startup.startAll(ready),
      (error) => (this.#starting ? this.#failures.push(error) : console.error(error)),
    );
    if (starting) this.#background.add(starting);
    void starting?.then(() => this.#background.delete(starting));
  }

  dispose(): Promise<void> {
    return (
      this.#disposal?.then(ignore, ignore) ??
      (this.#disposal = shutDown(() => this.#withChildren(true), true).then((log) => log.check()))
    );
  }

  /** The phases of a shutdown up to the release: stops what has started, and drains. */
  async halt(): Promise<void> {
    if (this.#disposal) return;
    this.#live = false;
    (await shutDown(() => this.#withChildren(false), false)).check();
  }

  #reportWaiting(arrivals: readonly ComponentRecord[]): void {
    const waiting = arrivals.filter((component) => this.#waiting.has(component));
    if (waiting.length === 0) return;
    const labels = waiting.map(({ label }) => label).join(", ");
    console.error(new StartError(labels, new WiringError(checkAll(waiting.map(nodeOf)))));
  }

  async #start(): Promise<void> {
    const found = this.validate();
    const { components } = this.registry;
    const lenient = this.mode !== "deferred";
    const startables = components.filter(({ definition }) => definition.startable).map(nodeOf);
    const excused = new Set(lenient ? [...reach(startables).keys()].map((node) => node.component?.id) : []);
    const problems = found.filter(
      ({ code, component }) =>
        code !== "MISSING_SERVICE" || component === undefined || !excused.has(component),
    );
    if (problems.length > 0) throw new WiringError(problems);

    const lacking = lenient ? lackingServices(components.map(nodeOf)) : new Map();
    this.#live = true;
    this.#waiting.clear();
    for (const node of startables) if (lacking.has(node)) this.#waiting.add(node.component!);
    this.startup.forgetFailures();
    try {
      await this.startup.startAll(components.filter((component) => !lacking.has(nodeOf(component))));
      await this.#arrivalsStarted();
      for (const hooks of this.hooks.values()) {
        if (this.#activeHooks.has(hooks) || this.startup.closed) continue;
        this.#activeHooks.add(hooks);
        await hooks.start?.();
      }
      await this.#arrivalsStarted();
    } catch (error) {
      this.#live = false;
      // A disposal that is waiting for this start does the rest.
      const stopErrors = this.#ending
        ? []
        : ((await shutDown(() => [this.#member(false)], false)).errors ?? []);
      for (const other of this.#failures.splice(0)) if (other !== error) console.error(other);
      if (stopErrors.length === 0) throw error;
      const failure = error instanceof StartError ? error : new StartError("The container", error);
      failure.stopErrors.push(...stopErrors);
      throw failure;
    }
  }

  async #arrivalsStarted(): Promise<void> {
    for (const starting of this.#background) await starting;
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  /** Children come first. One that is already being disposed is left to that, and only waited for. */
  #withChildren(final: boolean): Member[] {
    const children = [...this.#children].reverse().filter((child) => !child.#disposal);
    return [...children.flatMap((child) => child.#withChildren(final)), this.#member(final)];
  }

  #member(final: boolean): Member {
    const { registry, startup, root } = this;
    return {
      host: root.host,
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
        Promise.allSettled([...this.#children].flatMap((child) => child.#disposal ?? [])).then(ignore),
      stop: (component) => startup.stop(component),
      release: async (log: ReleaseLog): Promise<void> => {
        this.#disposal ??= Promise.resolve();
        await log.attempt("what resolveAsync was making", () => root.resolvesInHand());
        await root.end(log);
        registry.parent?.children.delete(registry);
        if (this.parent) this.parent.#children.delete(this);
      },
    };
  }
}

/** The nodes within reach of `roots` that need, at any depth, a service which is not registered. */
function lackingServices(roots: readonly Node[]): Map<Node, Node | undefined> {
  return spreader([...reach(roots).keys()])(
    ({ faults }) => faults.some(({ code }) => code === "MISSING_SERVICE"),
    () => true,
  );
}
