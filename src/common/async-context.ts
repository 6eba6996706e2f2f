/** What every `AsyncLocalStorage` held at one moment. */
export interface AsyncContext {
  runInAsyncScope<This>(work: (this: This) => void, self: This): void;
}

/** What is used of an `AsyncLocalStorage`. */
export interface Storage<Value> {
  run<Result>(value: Value, work: () => Result): Result;
  getStore(): Value | undefined;
  disable(): void;
}

interface AsyncHooks {
  readonly AsyncResource: new (name: string) => AsyncContext;
  readonly AsyncLocalStorage: new <Value>() => Storage<Value>;
}

const NO_CONTEXT: AsyncContext = { runInAsyncScope: (work, self) => work.call(self) };
let hooks: AsyncHooks | false | undefined;

/** Node's async hooks, found without an import so that the root entry runs in a browser, which has none. */
export function asyncHooks(): AsyncHooks | false {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): AsyncHooks | undefined } };
  return (hooks ??= process?.getBuiltinModule?.("node:async_hooks") ?? false);
}

/** Keeps the current async context for work that starts later. */
export function captureContext(): AsyncContext {
  const found = hooks ?? asyncHooks();
  return found ? new found.AsyncResource("wirebus") : NO_CONTEXT;
}
