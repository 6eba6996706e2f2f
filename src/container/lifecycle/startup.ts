import { type Progress, after, contained, ignore, inTurn, isThenable } from "../../common/in-turn.js";
import { memberOf } from "../../common/names.js";
import { needsSettingUp } from "../activation/given-objects.js";
import { runtimeOf } from "../activation/maker.js";
import { CheckedPlan } from "../activation/plan.js";
import { StartError } from "../errors/errors.js";
import type { ComponentRecord } from "../graph/component-record.js";
import { type Node, isEager, nodeOf } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { dependenciesFirst, reach, spreader, targets } from "../graph/walks.js";
import { rethrow } from "../lifetime/failure.js";
import { Pending } from "../lifetime/getter.js";
import { Lifetime } from "../lifetime/lifetime.js";

interface Run {
  busy: boolean;
  done?: Progress;
  failure?: { readonly error: unknown };
}

/** Starts components after their dependencies, and stops them in reverse. */
export class Startup {
  /** What has started, in order. */
  readonly started = new Map<ComponentRecord, unknown>();
  readonly #runs = new Map<ComponentRecord, Run>();
  /** Set once shutdown has stopped waiting for start-up. What finishes starting after that is stopped at once. */
  closed = false;
  #sequences = 0;

  constructor(
    private readonly registry: Registry,
    private readonly parent: Startup | undefined,
  ) {}

  /** Whether start-up is going on, here or in a parent. */
  get isRunning(): boolean {
    return (this.#sequences > 0 && !this.closed) || (this.parent?.isRunning ?? false);
  }

  /** Starts the startables among `components` and makes their async singletons. */
  startAll(components: readonly ComponentRecord[]): Progress {
    const nodes = [...reach(components.map(nodeOf)).keys()];
    const waiting = spreader(nodes)(
      ({ component }) => component?.isAsync,
      (_, edge) => isEager(edge) && edge.to.kind !== "singleton",
    );
    const isDue = (node: Node): boolean =>
      isStartable(node) ||
      (node.kind === "singleton" && (waiting.has(node) || needsSettingUp(node.component!.definition)));
    const rank = ({ component }: Node): number =>
      component!.definition.startable?.early ? 0 : component!.definition.startable ? 1 : 2;
    const roots = nodes.filter(isDue).sort((a, b) => rank(a) - rank(b));
    const due = inStartOrder(roots).filter(isDue);
    if (due.every(({ component }) => this.ownerOf(component!).started.has(component!))) return undefined;
    this.#sequences++;
    this.registry.announceChange();
    return always(
      () => inTurn(due, (node) => this.#start(node.component!)),
      () => this.#sequences--,
    );
  }

  /** Starts what a delivery needs, except whatever is or depends on a component that is still starting. */
  startFor(root: Node): Progress {
    const nodes = inStartOrder([root]);
    const blocked = spreader(nodes)(
      ({ component }) => component && this.#runOf(component)?.busy,
      () => true,
    );
    const due = nodes.filter(
      (node) => isStartable(node) && !blocked.has(node) && !this.#runOf(node.component!),
    );
    if (due.length === 0) return undefined;
    // A tick later, so that messages sent in one burst all wait, in their order.
    return Promise.resolve().then(() => inTurn(due, (node) => this.#start(node.component!)));
  }

  /** The start-up of the container that `component` belongs to. */
  ownerOf(component: ComponentRecord): Startup {
    return component.registry === this.registry ? this : (this.parent?.ownerOf(component) ?? this);
  }

  failureOf(component: ComponentRecord): Run["failure"] {
    return this.#runs.get(component)?.failure;
  }

  /** The components that are starting at this moment. */
  get busy(): ComponentRecord[] {
    return [...this.#runs].flatMap(([component, run]) => (run.busy ? [component] : []));
  }

  /** Stops a component, unless that has been done. */
  stop(component: ComponentRecord): unknown {
    const instance = this.started.get(component);
    if (!this.started.delete(component)) return undefined;
    this.#runs.delete(component);
    return callLifeMethod(component, instance, "stop");
  }

  /** Lets the components that failed be tried again. */
  forgetFailures(): void {
    for (const [component, run] of this.#runs)
      if (!run.busy && !this.started.has(component)) this.#runs.delete(component);
  }

  /** Waits until no start method is running. */
  async settled(): Promise<void> {
    for (const run of this.#runs.values()) if (run.busy) await run.done?.catch(ignore);
  }

  #runOf(component: ComponentRecord): Run | undefined {
    return this.ownerOf(component).#runs.get(component);
  }

  #start(component: ComponentRecord): Progress {
    const owner = this.ownerOf(component);
    const known = owner.#runs.get(component);
    if (!known && owner.closed) return Promise.reject(runtimeOf(owner.registry).root.endedError());
    if (known) return known.done;
    const run: Run = { busy: true };
    owner.#runs.set(component, run);
    try {
      run.done = always(
        () => owner.#makeAndStart(component),
        () => (run.busy = false),
      );
    } catch (error) {
      run.done = Promise.reject(error);
    }
    run.done?.catch((error: unknown) => (run.failure = { error }));
    return run.done;
  }

  #makeAndStart(component: ComponentRecord): Progress {
    const start = (instance: unknown): Progress => {
      if (!component.definition.startable) return undefined;
      let failure: StartError | undefined;
      const starting = contained(
        () => callLifeMethod(component, instance, "start"),
        (error) => (failure = new StartError(component.label, error)),
      );
      return after(starting, () => {
        if (failure) throw failure;
        this.started.set(component, instance);
        if (this.closed) void contained(() => this.stop(component), console.error);
      }) as Progress;
    };
    const getter = new CheckedPlan(this.registry, component).getter();
    let made: unknown;
    try {
      made = new Lifetime(runtimeOf(this.registry).root, "first").fill(getter, true);
    } catch (error) {
      rethrow(error);
    }
    return made instanceof Pending ? made.boxed.then(([instance]) => start(instance), rethrow) : start(made);
  }
}

function isStartable({ component }: Node): boolean {
  return component?.definition.startable !== undefined && !component.definition.isGeneric;
}

function inStartOrder(roots: readonly Node[]): Node[] {
  return dependenciesFirst(roots, (node) =>
    targets(node).sort((a, b) => (a.component?.id ?? 0) - (b.component?.id ?? 0)),
  );
}

/** A method that was not named may be absent; one that was named must exist. */
function callLifeMethod(
  { definition, label }: ComponentRecord,
  instance: unknown,
  phase: "start" | "stop",
): unknown {
  const named = definition.startable?.[phase];
  const method = memberOf(instance, named ?? phase);
  if (typeof method === "function") return method.call(instance);
  if (named !== undefined) throw new TypeError(`${label} has no method "${named}".`);
  return undefined;
}

function always(work: () => Progress, afterwards: () => unknown): Progress {
  let progress: Progress;
  try {
    progress = work();
  } finally {
    if (!isThenable(progress)) afterwards();
  }
  return progress?.finally(afterwards);
}
