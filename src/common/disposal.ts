/** Where the engine lacks the disposal symbols, compilers fall back on the registered ones. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  (Symbol as Partial<SymbolConstructor>).asyncDispose ?? (Symbol.for("Symbol.asyncDispose") as never);
/** See {@link ASYNC_DISPOSE}. */
export const DISPOSE: typeof Symbol.dispose =
  (Symbol as Partial<SymbolConstructor>).dispose ?? (Symbol.for("Symbol.dispose") as never);

/**
 * Lets `await using` call the `dispose` method of a class. Call it from the code that makes the instances:
 * bundlers keep every class that has a computed key, or that a statement at the top level names.
 */
export function allowAwaitUsing({ prototype }: { prototype: { dispose(): Promise<void> } }): void {
  (prototype as Partial<AsyncDisposable>)[ASYNC_DISPOSE] ??= function (this: typeof prototype) {
    return this.dispose();
  };
}
