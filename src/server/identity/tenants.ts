import { NIL } from "uuid";
import type { Tenant as TenantMessage } from "../../gen/postern/org/v1/org_service_pb.ts";
import type * as pb from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { orgTypes, tenantMessage } from "../org/messages.ts";
import { addTenant } from "../org/tree/add-tenant.ts";
import { audit } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { lockTenant } from "../platform/db/locks.ts";
import { fetchPage } from "../platform/db/paging.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { acrossTenants, inScope } from "../platform/db/transactions.ts";
import { newId } from "../platform/ids.ts";
import { orNotFound, Refusal, wrongState } from "../platform/refusal.ts";
import { Tenant } from "../schema/tables/orgs.ts";
import { User } from "../schema/tables/users.ts";

type TenantReply = Promise<{ tenant: TenantMessage }>;

export function createTenant(
  call: SignedInCall,
  { slug, name, type }: pb.CreateTenantRequest,
): TenantReply {
  const ownerId = call.caller.userId;
  return inScope(call, { tenantId: newId(), userId: ownerId }, async (tx) => {
    if ((await tx.em.findOneOrFail(User, ownerId)).managingTenantId)
      throw new Refusal("USER_MANAGED");
    const tenant = await addTenant(tx, {
      slug,
      name: name.trim(),
      type: orgTypes.fromProto(type) ?? "account",
      ownerId,
    });
    return { tenant: tenantMessage(tenant) };
  });
}

export async function listTenants(
  call: SignedInCall,
  request: pb.ListTenantsRequest,
): Promise<{ tenants: TenantMessage[]; nextPageToken: string }> {
  const sql =
    "select * from tenants where id > :lastId and contains_text(concat_ws(' ', name, slug), :query) order by id limit :limit";
  const { rows, nextPageToken } = await fetchPage(request, (lastId = NIL, limit) =>
    queryAcrossTenants<Tenant>(call, "staff", sql, {
      query: request.query.trim(),
      lastId,
      limit,
    }),
  );
  return { tenants: rows.map(tenantMessage), nextPageToken };
}

export function suspendTenant(
  call: SignedInCall,
  { tenantId, reason }: pb.SuspendTenantRequest,
): TenantReply {
  // A staff member whose session is in a suspended tenant could not make the call that reinstates the tenant.
  if (tenantId === call.caller.tenantId)
    throw wrongState("Your session is in that tenant. Switch to another first.");
  return setState(call, tenantId, "suspended", reason);
}

export function reinstateTenant(
  call: SignedInCall,
  { tenantId }: pb.ReinstateTenantRequest,
): TenantReply {
  return setState(call, tenantId, "active", "");
}

function setState(
  call: SignedInCall,
  tenantId: string,
  state: "active" | "suspended",
  reason: string,
): TenantReply {
  return acrossTenants(call, "staff", async (tx) => {
    lockTenant(tx, tenantId);
    const tenant = orNotFound(await tx.em.findOne(Tenant, tenantId), "tenant");
    if (tenant.state === "attached" || tenant.state === "deleted") throw new Refusal("WRONG_STATE");
    if (tenant.state !== state) {
      const type = state === "active" ? "tenant.reinstated" : "tenant.suspended";
      await audit(tx, type, tenantId, {
        tenantId,
        before: { state: tenant.state },
        after: { state, reason },
      });
    }
    return { tenant: tenantMessage(await tx.em.update(Tenant, tenant, { state })) };
  });
}
