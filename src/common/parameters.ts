const PARAMETERS =
  /^(?:async\s+)?(?:(?:function\s*)?[\w$]*\s*\(((?:[\w$\s,]|\{[\w$\s,:]*\})*)\)\s*(?:\{|=>)|([\w$]+)\s*=>)/;
const OTHER_WAYS = /\barguments\b|\beval\b|\[native code\]/;

/** Whether a function certainly sees only its first `count` arguments. `length` leaves out default and rest parameters. */
export function takesAtMost(count: number, candidate: unknown): boolean {
  if (typeof candidate !== "function" || candidate.length > count) return false;
  const source = Function.prototype.toString.call(candidate);
  const [, list, single] = PARAMETERS.exec(source) ?? [];
  const parameters = (list ?? single)?.replace(/\{.*?\}/gs, "_").match(/[\w$]+/g)?.length ?? 0;
  return (list ?? single) !== undefined && parameters <= count && !OTHER_WAYS.test(source);
}
