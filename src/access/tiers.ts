import { inEffect, type Period } from "./inheritance.ts";
import type { TierOrder } from "./product.ts";

export interface Entitlement extends Period {
  readonly tier: string;
}

/** The tier of a user who has no entitlement. */
export const lowestTier = (order: TierOrder): string => order[0] ?? "free";

/** Whether `tier` is at least `needed`. Nobody reaches a tier that the installation lacks. */
export function reachesTier(order: TierOrder, tier: string, needed: string): boolean {
  const rank = order.indexOf(needed);
  return rank !== -1 && order.indexOf(tier) >= rank;
}

/** Of the entitlements in effect, returns the one with the highest tier. */
export function bestEntitlement<E extends Entitlement>(
  order: TierOrder,
  all: readonly E[],
  now: number,
): E | undefined {
  let best: E | undefined;
  for (const each of all) {
    if (inEffect(each, now) && order.indexOf(each.tier) > (best ? order.indexOf(best.tier) : 0))
      best = each;
  }
  return best;
}

export const tierOf = (order: TierOrder, all: readonly Entitlement[], now: number): string =>
  bestEntitlement(order, all, now)?.tier ?? lowestTier(order);
