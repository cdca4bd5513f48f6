import { create } from "@bufbuild/protobuf";
import { NIL } from "uuid";
import type { Tier } from "../../../access/product.ts";
import { TIERS } from "../../../access/product.ts";
import { bestEntitlement, type Entitlement, lowestTier } from "../../../access/tiers.ts";
import * as pb from "../../../gen/postern/org/v1/entitlement_service_pb.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { Call, SignedInCall } from "../../platform/call.ts";
import { queryInScope } from "../../platform/db/pools.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { attemptEach, describeFailure } from "../../platform/failures.ts";
import { configOf } from "../../platform/installation-config.ts";
import { Refusal } from "../../platform/refusal.ts";
import { timestampAt } from "../../platform/time.ts";
import { inCallersTenant } from "../permissions/caller-transaction.ts";
import { NO_EXPIRY, orgsGiving, rightsOf } from "../permissions/effective-permissions.ts";
import { inspectableOrgs, overlap } from "../permissions/list-allowed.ts";
import { findTenantUser, survivorOf } from "../permissions/tenant-users.ts";

export const tiers = mapEnum<Tier, pb.Tier>(pb.Tier);

/** The two fields by which a reply names a tier. */
export const tierFields = (tierName: string): { tier: pb.Tier; tierName: string } => ({
  tier: TIERS.some((own) => own === tierName)
    ? tiers.toProto(tierName as Tier)
    : pb.Tier.UNSPECIFIED,
  tierName,
});
type Source = "user" | "tenant" | "teacher";
const sources = mapEnum<Source, pb.EntitlementSource>(pb.EntitlementSource);

export interface Entitlements {
  readonly all: readonly (Entitlement & { readonly source: Source })[];
  /** The ids of the classes and teachers that the result depends on. A sidecar's cached copy depends on them too. */
  readonly dependsOn: readonly string[];
  readonly failed: boolean;
}

/**
 * A row of the SQL function `entitlement_sources`: a user, tenant or teacher that could give the user an entitlement,
 * and its tier, if it has one.
 */
export interface EntitlementRow {
  readonly source: Source;
  readonly tier: string | null;
  readonly userId: string | null;
  readonly orgId: string | null;
  readonly startsAt: number | null;
  readonly endsAt: number | null;
}

const LOOK_UP = `
  set local statement_timeout = '2s';
  select * from entitlement_sources(:userId, :tenantId, :now)`;

/** The result of a failed look-up: no entitlements, which means the free tier. */
export const UNKNOWN_ENTITLEMENTS: Entitlements = { all: [], dependsOn: [], failed: true };

export function entitlementsFrom(rows: readonly EntitlementRow[]): Entitlements {
  const taught = rows.filter(({ source }) => source === "teacher");
  return {
    all: rows.flatMap(({ tier, source, startsAt, endsAt }) =>
      tier ? { tier, source, startsAt: startsAt ?? 0, endsAt: endsAt ?? NO_EXPIRY } : [],
    ),
    dependsOn: [...new Set(taught.flatMap((row) => [row.orgId ?? [], row.userId ?? []].flat()))],
    failed: false,
  };
}

/** Looks up a user's entitlements, and never throws. A failed look-up is audited, and gives the free tier. */
export async function lookUpEntitlements(
  call: Call,
  userId: string,
  tenantId: string | null,
): Promise<Entitlements> {
  try {
    const parameters = { userId, tenantId: tenantId ?? NIL, now: call.now };
    return entitlementsFrom(
      await queryInScope<EntitlementRow>(call, { userId, tenantId }, LOOK_UP, parameters),
    );
  } catch (error) {
    await recordFailedLookUps(call, [{ userId, tenantId }], error);
    return UNKNOWN_ENTITLEMENTS;
  }
}

/** Logs a failed entitlement look-up, and writes an audit event for each affected user. Never throws. */
export async function recordFailedLookUps(
  call: Call,
  users: readonly { userId: string; tenantId: string | null }[],
  error?: unknown,
): Promise<void> {
  const { log } = call.platform;
  log.error({ failure: describeFailure(error) }, "an entitlement look-up failed");
  await attemptEach(users, ({ userId, tenantId }) =>
    inScope(call, { userId, tenantId }, (tx) =>
      audit(tx, "entitlement.lookup_failed", userId, { tenantId }),
    ),
  ).catch((failure: unknown) =>
    log.error({ failure: describeFailure(failure) }, "so did its audit"),
  );
}

export async function getEntitlement(
  call: SignedInCall,
  request: pb.GetEntitlementRequest,
): Promise<pb.GetEntitlementResponse> {
  const { caller } = call;
  const self = request.userId === "" || request.userId === caller.userId;
  const { all, failed } = await lookUpEntitlements(
    call,
    self ? caller.userId : await inspectedUser(call, request.userId),
    caller.tenantId,
  );
  const { tiers: order } = await configOf(call);
  const best = bestEntitlement(order, all, call.now.getTime());
  return create(pb.GetEntitlementResponseSchema, {
    ...tierFields(best?.tier ?? lowestTier(order)),
    source: best && sources.toProto(best.source),
    endsAt: best && timestampAt(best.endsAt),
    degraded: failed,
  });
}

function inspectedUser(call: SignedInCall, askedId: string): Promise<string> {
  return inCallersTenant(
    call,
    async (tx) => {
      const inspectable = inspectableOrgs(tx.rights);
      const { id } = await findTenantUser(tx, await survivorOf(tx, askedId));
      const theirs = [tx.tenantId]
        .filter((root) => inspectable.includes(root))
        .concat(orgsGiving(await rightsOf(tx, id)));
      if ((await overlap(tx, inspectable, theirs)).length === 0)
        throw new Refusal("PERMISSION_DENIED");
      return id;
    },
    { readOnly: true },
  );
}
