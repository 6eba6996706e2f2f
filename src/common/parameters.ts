const ONE_PARAMETER =
  /^(async\s+)?((function\s*)?[\w$]*\s*\(\s*([\w$]*|\{[\w$\s,:]*\})\s*\)\s*(\{|=>)|[\w$]+\s*=>)/;
const OTHER_WAYS = /\barguments\b|\beval\b|\[native code\]/;

/** Whether a function certainly cannot see a second argument. Its `length` does not count default or rest parameters. */
export function takesOneArgument(candidate: unknown): boolean {
  if (typeof candidate !== "function") return false;
  const source = Function.prototype.toString.call(candidate);
  return ONE_PARAMETER.test(source) && !OTHER_WAYS.test(source);
}
