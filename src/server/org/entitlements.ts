import { create } from "@bufbuild/protobuf";
import { NIL } from "uuid";
import { bestEntitlement, type Entitlement, type Tier } from "../../access/tiers.ts";
import * as pb from "../../gen/postern/org/v1/entitlement_service_pb.ts";
import { audit } from "../platform/audit.ts";
import type { Call, SignedInCall } from "../platform/call.ts";
import { acrossTenants, inCallersTenant, queryAcrossTenants } from "../platform/database.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import { describeFailure } from "../platform/failures.ts";
import { Refusal } from "../platform/refusal.ts";
import { milliseconds, timestampAt } from "../platform/time.ts";
import { inspectableOrgs, overlap } from "./list-allowed.ts";
import { findTenantUser, survivorOf } from "./memberships.ts";
import { callersRights, orgsGiving, rightsOf } from "./standing.ts";

export const tiers = mapEnum<Tier, pb.Tier>(pb.Tier);
type Source = "user" | "tenant" | "teacher";
const sources = mapEnum<Source, pb.EntitlementSource>(pb.EntitlementSource);

export interface Entitlements {
  readonly all: readonly (Entitlement & { readonly tier: Tier; readonly source: Source })[];
  /** The classes and teachers that were looked at. */
  readonly dependsOn: readonly string[];
  readonly failed: boolean;
}

/** One row for each holder that could entitle the user, joined to what that holder has, if anything. */
const LOOK_UP = `
  set local statement_timeout = '2s';
  with holders (source, tenant_id, user_id, org_id, starts_at, ends_at) as (
    select 'user', null::uuid, :userId::uuid, null::uuid, null::timestamptz, null::timestamptz
    union all select 'tenant', :tenantId, null, null, null, null
    union all
    select 'teacher', null, t.user_id, s.org_id, greatest(s.starts_at, t.starts_at), least(s.ends_at, t.ends_at)
    from memberships s left join memberships t
      on t.tenant_id = s.tenant_id and t.org_id = s.org_id and t.role = 'teacher'
    where s.tenant_id = :tenantId and s.user_id = :userId and s.role = 'student')
  select source, h.user_id as "userId", org_id as "orgId", tier,
    coalesce(${milliseconds("h.starts_at")}, 0) as "startsAt",
    coalesce(${milliseconds("least(h.ends_at, e.ends_at)")}, 'infinity') as "endsAt"
  from holders h left join lateral (
    select tier, access_ends_at as ends_at from subscriptions
    where tenant_id = h.tenant_id or user_id = h.user_id
    union all
    select tier, expires_at from entitlement_grants where tenant_id = h.tenant_id or user_id = h.user_id
  ) e on e.ends_at is null or e.ends_at > :now`;

type Row = Omit<Entitlements["all"][number], "tier"> & {
  tier: Tier | null;
  userId: string | null;
  orgId: string | null;
};

/** Never throws. A look-up that fails gives nothing, which is the free tier, and leaves an audit row. */
export async function lookUpEntitlements(
  call: Call,
  userId: string,
  tenantId: string | null,
): Promise<Entitlements> {
  try {
    const rows = await queryAcrossTenants<Row>(call.platform, "entitlements", LOOK_UP, {
      userId,
      tenantId: tenantId ?? NIL,
      now: call.now,
    });
    const taught = rows.filter(({ source }) => source === "teacher");
    return {
      all: rows.flatMap(({ tier, source, startsAt, endsAt }) =>
        tier ? { tier, source, startsAt, endsAt } : [],
      ),
      dependsOn: [...new Set(taught.flatMap((row) => [row.orgId ?? [], row.userId ?? []].flat()))],
      failed: false,
    };
  } catch (error) {
    const { log } = call.platform;
    log.error({ failure: describeFailure(error) }, "an entitlement look-up failed");
    await acrossTenants(call, "entitlements", (tx) =>
      audit(tx, { tenantId, type: "entitlement.lookup_failed", target: ["user", userId] }),
    ).catch((failure: unknown) =>
      log.error({ failure: describeFailure(failure) }, "so did its audit"),
    );
    return { all: [], dependsOn: [], failed: true };
  }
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
  const best = bestEntitlement(all, call.now.getTime());
  return create(pb.GetEntitlementResponseSchema, {
    tier: tiers.toProto(best?.tier ?? "free"),
    source: best && sources.toProto(best.source),
    endsAt: best && timestampAt(best.endsAt),
    degraded: failed,
  });
}

function inspectedUser(call: SignedInCall, askedId: string): Promise<string> {
  return inCallersTenant(
    call,
    async (tx) => {
      const inspectable = inspectableOrgs(await callersRights(tx));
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
