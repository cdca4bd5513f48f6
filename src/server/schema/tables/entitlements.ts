import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import type { Tier } from "../../../access/tiers.ts";
import { PLAIN, primaryId, reference, time } from "../columns.ts";
import { declareHolding, theirs } from "../holdings.ts";

// Each row is held by a tenant or by a user, never both.

export type SubscriptionState =
  "none" | "trialing" | "active" | "past_due" | "cancelled" | "expired";

export const Subscription = defineEntity({
  name: "Subscription",
  tableName: "subscriptions",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    userId: reference().nullable(),
    state: p.text().$type<SubscriptionState>().groups(PLAIN),
    tier: p.text().$type<Tier>().groups(PLAIN),
    periodEndsAt: time().nullable(),
    /** Worked out from the state when it is set, so that no job has to end it. Null is never. */
    accessEndsAt: time().nullable(),
  },
});
export type Subscription = InferEntity<typeof Subscription>;
declareHolding(Subscription, { whose: theirs(), erasure: "kept", outlivesTenant: true });

export const EntitlementGrant = defineEntity({
  name: "EntitlementGrant",
  tableName: "entitlement_grants",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    userId: reference().nullable(),
    tier: p.text().$type<Tier>().groups(PLAIN),
    expiresAt: time(),
  },
});
declareHolding(EntitlementGrant, { whose: theirs(), erasure: "kept", outlivesTenant: true });
