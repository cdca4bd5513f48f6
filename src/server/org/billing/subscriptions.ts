import type { JsonObject } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/org/v1/entitlement_service_pb.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { AuditType } from "../../platform/audit/event-types.ts";
import type { Call, Context } from "../../platform/call.ts";
import { lockSubscription } from "../../platform/db/locks.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { acrossTenants, type CallerTx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { newId } from "../../platform/ids.ts";
import { messageOf } from "../../platform/message.ts";
import { invalid, notFound, orNotFound } from "../../platform/refusal.ts";
import { after, dateOf } from "../../platform/time.ts";
import {
  EntitlementGrant,
  Subscription,
  type SubscriptionState,
} from "../../schema/tables/entitlements.ts";
import { Tenant } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { tiers } from "./entitlements.ts";

const states = mapEnum<SubscriptionState, pb.SubscriptionState>(pb.SubscriptionState);

type Holder = { tenantId: string | null; userId: string | null };
type Terms = Pick<Subscription, "state" | "tier" | "periodEndsAt" | "accessEndsAt">;
type SubscriptionReply = Promise<{ subscription: pb.Subscription }>;

/** Checks that the holder (a tenant or a user) exists, and runs `work` under a lock on that holder. */
function withHolder<T>(
  call: Call,
  asked: pb.Holder | undefined,
  work: (tx: CrossTenantTx, holder: Holder) => Promise<T>,
): Promise<T> {
  const { tenantId = "", userId = "" } = asked ?? {};
  if ((tenantId === "") === (userId === ""))
    throw invalid("holder", "must have tenant_id or user_id, and not both");
  return acrossTenants(call, "operator", async (tx) => {
    const user = userId ? await tx.em.findOne(User, userId) : null;
    if (user === null && (!tenantId || !(await tx.em.exists(Tenant, tenantId))))
      throw notFound("holder");
    const holder = { tenantId: tenantId || null, userId: user && (user.mergedInto ?? user.id) };
    lockSubscription(tx, holder.tenantId ?? holder.userId);
    return work(tx, holder);
  });
}

function auditHolder(
  tx: CrossTenantTx,
  { tenantId = null, userId = null }: Partial<Holder>,
  type: AuditType,
  values: { before?: JsonObject; after?: JsonObject },
): Promise<void> {
  return audit(tx, type, tenantId ?? userId, {
    tenantId,
    targetType: tenantId ? "tenant" : "user",
    ...values,
  });
}

/**
 * Works out a subscription's tier and end dates from the requested state and the previous terms. Repeating a request
 * does not extend a trial or a grace period.
 */
function termsFor(
  { now, platform }: Context,
  request: pb.SetSubscriptionRequest,
  old: Terms | null,
): Terms {
  const { trialLength, paymentGrace } = platform.settings;
  const state = states.fromProto(request.state) ?? "none";
  const given = dateOf(request.periodEndsAt);
  const periodEndsAt = given ?? old?.periodEndsAt ?? null;
  const same = old?.state === state ? old : undefined;
  if (state === "none" || state === "expired")
    return { state, tier: old?.tier ?? "free", periodEndsAt, accessEndsAt: now };
  if (state === "trialing") {
    const end = given ?? same?.periodEndsAt ?? after(now, trialLength);
    return { state, tier: "trial", periodEndsAt: end, accessEndsAt: end };
  }
  const tier = tiers.fromProto(request.tier) ?? old?.tier;
  if (tier === undefined || (state === "active" && (tier === "trial" || tier === "free"))) {
    throw invalid("tier", "must name a paid tier");
  }
  if (state === "active")
    return { state, tier, periodEndsAt: given, accessEndsAt: given && after(given, paymentGrace) };
  if (state === "past_due")
    return {
      state,
      tier,
      periodEndsAt,
      accessEndsAt: same?.accessEndsAt ?? after(now, paymentGrace),
    };
  if (periodEndsAt === null) throw invalid("period_ends_at", "is required for a cancellation");
  return { state, tier, periodEndsAt, accessEndsAt: periodEndsAt };
}

const valuesOf = ({ state, tier, accessEndsAt }: Terms): JsonObject => ({
  state,
  tier,
  accessEndsAt: accessEndsAt?.toISOString() ?? null,
});

export function setSubscription(call: Call, request: pb.SetSubscriptionRequest): SubscriptionReply {
  return withHolder(call, request.holder, async (tx, holder) => {
    const old = await tx.em.findOne(Subscription, holder);
    const terms = termsFor(tx, request, old);
    await auditHolder(tx, holder, "subscription.set", {
      before: old ? valuesOf(old) : undefined,
      after: valuesOf(terms),
    });
    if (old) await tx.em.update(Subscription, old, terms);
    else await tx.em.add(Subscription, { id: newId(), ...holder, ...terms });
    return reply(tx, terms);
  });
}

export function getSubscription(call: Call, request: pb.GetSubscriptionRequest): SubscriptionReply {
  return withHolder(call, request.holder, async (tx, holder) =>
    reply(tx, await tx.em.findOne(Subscription, holder)),
  );
}

export async function getTenantSubscription(tx: CallerTx): SubscriptionReply {
  return reply(tx, await tx.em.findOne(Subscription, { tenantId: tx.tenantId }));
}

function reply({ now }: Context, terms: Terms | null): { subscription: pb.Subscription } {
  const { state = "none", tier = "free", periodEndsAt, accessEndsAt } = terms ?? {};
  const over = state !== "none" && accessEndsAt && accessEndsAt <= now;
  return {
    subscription: messageOf(pb.SubscriptionSchema, {
      state: states.toProto(over ? "expired" : state),
      tier: tiers.toProto(over || state === "none" ? "free" : tier),
      periodEndsAt,
      accessEndsAt,
    }),
  };
}

export function createEntitlementGrant(
  call: Call,
  request: pb.CreateEntitlementGrantRequest,
): Promise<{ entitlementGrantId: string }> {
  const expiresAt = dateOf(request.expiresAt);
  if (expiresAt === null || expiresAt <= call.now)
    throw invalid("expires_at", "must be in the future");
  const tier = tiers.fromProto(request.tier) ?? "gifted";
  return withHolder(call, request.holder, async (tx, holder) => {
    const id = newId();
    await tx.em.insert(EntitlementGrant, { id, ...holder, tier, expiresAt });
    await auditHolder(tx, holder, "entitlement.granted", {
      after: { id, tier, expiresAt: expiresAt.toISOString(), reason: request.reason },
    });
    return { entitlementGrantId: id };
  });
}

export function deleteEntitlementGrant(
  call: Call,
  { entitlementGrantId: id }: pb.DeleteEntitlementGrantRequest,
): Promise<void> {
  return acrossTenants(call, "operator", async (tx) => {
    const grant = orNotFound(await tx.em.findOne(EntitlementGrant, id), "entitlement grant");
    await tx.em.nativeDelete(EntitlementGrant, id);
    await auditHolder(tx, grant, "entitlement.withdrawn", { before: { id, tier: grant.tier } });
  });
}
