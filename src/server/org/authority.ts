import type { TenantTx } from "../platform/database.ts";
import type { User } from "../schema/users.ts";
import { findTenantUser } from "./memberships.ts";
import { assertHolds, assertWithinCeiling, rightsOf, standingAt } from "./standing.ts";
import { loadPaths } from "./tree.ts";

/**
 * Finds a user over whom the caller has authority: the action on every org where the user holds a
 * role, and all that the role holds. For a user with no role, that is the action on the root.
 */
export async function findSubordinate(tx: TenantTx, userId: string, action: string): Promise<User> {
  const user = await findTenantUser(tx, userId);
  const { held } = await rightsOf(tx, { userId });
  const mine = await rightsOf(tx, tx.caller);
  const orgs = await loadPaths(tx, [tx.tenantId, ...held.map(({ orgId }) => orgId)]);
  if (held.length === 0) assertHolds(standingAt(mine, orgs.get(tx.tenantId)), action);
  for (const { orgId, role } of held) {
    const standing = standingAt(mine, orgs.get(orgId));
    assertHolds(standing, action);
    assertWithinCeiling(standing, role);
  }
  return user;
}
