import type { RemoveRoleRequest } from "../../gen/postern/org/v1/org_service_pb.ts";
import { audit } from "../platform/audit.ts";
import type { TenantTx } from "../platform/database.ts";
import { notFound } from "../platform/refusal.ts";
import { Membership } from "../schema/orgs.ts";
import { assertHasOwner } from "./memberships.ts";
import { assertWithinCeiling, standingOn } from "./standing.ts";
import { lockTenant } from "./tenant-lock.ts";

export async function removeRole(
  tx: TenantTx,
  { orgId, userId, role }: RemoveRoleRequest,
): Promise<object> {
  const { tenantId } = tx;
  await lockTenant(tx, tenantId);
  assertWithinCeiling(await standingOn(tx, orgId), role);
  const removed = await tx.em.nativeDelete(Membership, { orgId, userId, role });
  if (removed === 0) throw notFound("membership");
  await assertHasOwner(tx);
  await audit(tx, {
    tenantId,
    type: "role.removed",
    target: ["user", userId],
    before: { orgId, role },
  });
  return {};
}
