/** What every `AsyncLocalStorage` held at one moment. */
export interface AsyncContext {
  runInAsyncScope<This>(work: (this: This) => void, self: This): void;
}

interface Runtime {
  process?: {
    getBuiltinModule?(name: string): { AsyncResource: new (name: string) => AsyncContext } | undefined;
  };
}

const NO_CONTEXT: AsyncContext = { runInAsyncScope: (work, self) => work.call(self) };
let Resource: (new (name: string) => AsyncContext) | false | undefined;

/** Keeps the current async context for work that starts later. A browser has none. */
export function captureContext(): AsyncContext {
  Resource ??=
    (globalThis as Runtime).process?.getBuiltinModule?.("node:async_hooks")?.AsyncResource ?? false;
  return Resource ? new Resource("wirebus") : NO_CONTEXT;
}
