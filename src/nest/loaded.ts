import type * as Common from "@nestjs/common" with { "resolution-mode": "import" };
import type * as Core from "@nestjs/core";

/** Nest's two packages. */
export interface Nest {
  readonly common: typeof Common;
  readonly core: typeof Core;
}

/** Nest 12 is an ES module, which Jest cannot load, so it is loaded only when it is used. */
export async function loadNest(): Promise<Nest> {
  return { common: await import("@nestjs/common"), core: await import("@nestjs/core") };
}

/** Has Nest give a class's constructor these providers. */
export function injecting<Type extends object>(
  { common }: Nest,
  type: Type,
  ...tokens: Common.InjectionToken[]
): Type {
  tokens.forEach((token, index) => common.Inject(token)(type, undefined, index));
  return type;
}
