import type { AssignRoleRequest, Membership } from "../../gen/postern/org/v1/org_service_pb.ts";
import type { TenantTx } from "../platform/database.ts";
import { notFound } from "../platform/refusal.ts";
import { TenantUser } from "../schema/orgs.ts";
import { User } from "../schema/users.ts";
import { addMembership } from "./memberships.ts";
import { membershipMessage } from "./messages.ts";
import { assertWithinCeiling, standingOn } from "./standing.ts";
import { lockTenant } from "./tenant-lock.ts";

export async function assignRole(
  tx: TenantTx,
  { orgId, userId, role }: AssignRoleRequest,
): Promise<{ membership: Membership }> {
  await lockTenant(tx, tx.tenantId);
  assertWithinCeiling(await standingOn(tx, orgId), role);
  if ((await tx.em.count(TenantUser, { userId })) === 0) throw notFound("user");
  const membership = await addMembership(tx, { tenantId: tx.tenantId, orgId, userId, role });
  return { membership: membershipMessage(membership, await tx.em.findOneOrFail(User, userId)) };
}
