import type { TierOrder } from "../../access/product.ts";
import type { CrossTenantTx } from "../platform/db/transactions.ts";
import type { ApplyOptions, Plan } from "./plan.ts";
import { counted, planRemoval } from "./plan.ts";

const LIVE_SUBSCRIPTIONS = "tier = :tier and not_ended(access_ends_at, :now)";
const LIVE_GRANTS = "tier = :tier and expires_at > :now";

const USES = `
  select (select count(*) from subscriptions where ${LIVE_SUBSCRIPTIONS})::int + (select count(*) from entitlement_grants where ${LIVE_GRANTS})::int as count`;

const END_USES = `
  with ended as (update subscriptions set state = 'expired', access_ends_at = :now where ${LIVE_SUBSCRIPTIONS})
  delete from entitlement_grants where ${LIVE_GRANTS}`;

/** A new order can change any user's tier. A sidecar whose position is no longer in the feed drops its whole cache. */
const DROP_CACHES = "update change_feed set head = head + 1, pruned_through = head + 1";

export async function planTiers(
  { em, now }: CrossTenantTx,
  plan: Plan,
  before: TierOrder,
  after: TierOrder,
  options: ApplyOptions,
): Promise<void> {
  if (before.join() === after.join()) return;
  plan.changes.push(`Set the tiers to ${after.join(", ")}.`);
  for (const tier of before.filter((each) => !after.includes(each))) {
    const [{ count } = { count: 0 }] = await em.execute<{ count: number }[]>(USES, { tier, now });
    if (count === 0) continue;
    planRemoval(
      plan,
      options,
      `the tier ${tier}`,
      counted(count, "subscription or timed grant", "subscriptions or timed grants"),
    );
    plan.writes.push(() => em.execute(END_USES, { tier, now }));
  }
  plan.writes.push(() => em.execute(DROP_CACHES));
}
