import { type InferEntity, p } from "@mikro-orm/postgresql";
import type { Tier } from "../../../access/tiers.ts";
import { PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { theirs } from "../lifecycle.ts";

// Each row is held by a tenant or by a user, never both.

export type SubscriptionState =
  "none" | "trialing" | "active" | "past_due" | "cancelled" | "expired";

export const Subscription = defineTable({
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
  lifecycle: {
    erasure: { whose: theirs(), action: "kept", outlivesTenant: true },
    merge: "select move_entitlements(:oldId, :survivorId)",
    transfer: "kept",
    attach: "kept",
  },
});
export type Subscription = InferEntity<typeof Subscription>;

export const EntitlementGrant = defineTable({
  name: "EntitlementGrant",
  tableName: "entitlement_grants",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    userId: reference().nullable(),
    tier: p.text().$type<Tier>().groups(PLAIN),
    expiresAt: time(),
  },
  lifecycle: {
    erasure: { whose: theirs(), action: "kept", outlivesTenant: true },
    merge: "kept",
    transfer: "kept",
    attach: "kept",
  },
});
