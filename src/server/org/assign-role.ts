import type { AssignRoleRequest, Membership } from "../../gen/postern/org/v1/org_service_pb.ts";
import type { TenantTx } from "../platform/database.ts";
import { addMembership, findTenantUser } from "./memberships.ts";
import { membershipMessage } from "./messages.ts";
import { assertWithinCeiling, standingOn } from "./standing.ts";
import { lockTenant } from "./tenant-lock.ts";

export async function assignRole(
  tx: TenantTx,
  { orgId, userId, role }: AssignRoleRequest,
): Promise<{ membership: Membership }> {
  await lockTenant(tx, tx.tenantId);
  assertWithinCeiling(await standingOn(tx, orgId), role);
  const user = await findTenantUser(tx, userId);
  const membership = await addMembership(tx, { tenantId: tx.tenantId, orgId, userId, role });
  return { membership: membershipMessage(membership, user) };
}
