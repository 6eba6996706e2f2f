import type { Progress } from "../../common/in-turn.js";
import { WiringError } from "../errors/errors.js";
import { checkFrom } from "../graph/check.js";
import { ComponentRecord } from "../graph/component-record.js";
import { needingScope } from "../graph/lifestyle-checks.js";
import { type Link, Node } from "../graph/node.js";
import type { Registry } from "../graph/registry.js";
import { reach, spreader } from "../graph/walks.js";
import type { Getter } from "../lifetime/getter.js";
import type { Plan } from "../lifetime/lease.js";
import type { Runnable } from "../lifetime/lifetime.js";
import type { Dependency } from "../registration/dependency.js";
import { safeAtAnyDepth } from "./deep-graphs.js";
import { type ComponentState, getterOf, runtimeOf, stateOf } from "./maker.js";
import { fixedValue, isPlain, mayWait } from "./specialise.js";

/** Gets one dependency or component. It links and checks on first use, and again after each change. */
export class CheckedPlan<T = unknown> implements Plan<T>, Runnable {
  /** Whether its getter might return a pending value. Valid after `getter()`. */
  mayWait = true;
  private link!: Link;
  private singleton: ComponentState | undefined = undefined;
  private checkedVersion = -1;
  private root: Node | undefined = undefined;
  private get!: Getter;

  constructor(
    private readonly registry: Registry,
    private readonly wanted: Dependency<T> | ComponentRecord,
  ) {}

  get component(): ComponentRecord | undefined {
    this.linked();
    return this.link.node?.component;
  }

  get ready(): { readonly value: T } | undefined {
    if (this.root?.version !== this.registry.version) this.linked();
    const cell = this.singleton?.cell;
    return cell?.settled ? (cell as { value: T }) : undefined;
  }

  get fixedArguments(): unknown[] | undefined {
    this.linked();
    const { node } = this.link;
    const values = node?.sound && isPlain(node) ? node.links.map(fixedValue) : undefined;
    return values?.every(Boolean) ? values.map((it) => it![0]) : undefined;
  }

  get needsScope(): boolean {
    const root = this.linked();
    return needingScope(spreader([...reach([root]).keys()])).has(root);
  }

  closure(): ComponentRecord[] {
    return [...reach([this.linked()]).keys()].flatMap(({ component }) => component ?? []);
  }

  whenStarted(): Progress {
    return runtimeOf(this.registry).whenStarted(() => this.linked());
  }

  /** Throws a `WiringError` if the graph below it has problems. */
  getter(): Getter {
    if (this.checkedVersion !== this.registry.version) this.check();
    return this.get;
  }

  /** The node that stands for this plan in the current graph. */
  linked(): Node {
    const { registry, wanted } = this;
    if (this.root?.version === registry.version) return this.root;
    const root = (this.root = new Node(registry));
    const { node } = (this.link =
      wanted instanceof ComponentRecord ? root.needComponent(wanted) : root.need(wanted));
    this.singleton = node?.kind === "singleton" ? stateOf(node.component!) : undefined;
    return root;
  }

  private check(): void {
    const root = this.linked();
    const problems = checkFrom(root);
    if (problems.length > 0) throw new WiringError(problems);
    this.get = safeAtAnyDepth(root, getterOf(this.link));
    this.mayWait = mayWait(root);
    this.checkedVersion = root.version;
    runtimeOf(this.registry).afterCheck();
  }
}
