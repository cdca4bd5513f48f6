import { inEffect, type Period } from "./inheritance.ts";

/** From lowest to highest. */
export const TIERS = ["free", "trial", "teacher_paid", "gifted", "enterprise"] as const;
export type Tier = (typeof TIERS)[number];

export interface Entitlement extends Period {
  readonly tier: string;
}

export function rankOf(tier: string): number {
  return TIERS.indexOf(tier as Tier);
}

/** Of those in effect, the one with the highest tier. With none, the user has the free tier. */
export function bestEntitlement<E extends Entitlement>(
  all: readonly E[],
  now: number,
): E | undefined {
  let best: E | undefined;
  for (const each of all) {
    if (inEffect(each, now) && rankOf(each.tier) > rankOf(best?.tier ?? "free")) best = each;
  }
  return best;
}
