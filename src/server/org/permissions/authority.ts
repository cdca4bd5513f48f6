import { holds } from "../../../access/roles.ts";
import type { CallerTx, TenantTx } from "../../platform/db/transactions.ts";
import { User } from "../../schema/tables/users.ts";
import { loadPaths } from "../read-tree.ts";
import {
  assertHolds,
  assertWithinCeiling,
  grantsOf,
  NO_EXPIRY,
  permissionsAt,
  rightsOf,
  withinCeiling,
} from "./effective-permissions.ts";
import { findTenantUser } from "./memberships.ts";

/**
 * Finds a user over whom the caller has authority: the action on every org where the user holds
 * anything, now or later, and all that they hold there. For a user with nothing, the action on the
 * root. With `takesOver` the caller could come to act as the user, and so must hold it all for as long.
 */
export async function findSubordinate(
  tx: CallerTx,
  userId: string,
  action: string,
  takesOver = false,
): Promise<User> {
  const user = await findTenantUser(tx, userId);
  const mine = tx.rights;
  const everything = [...(await rightsOf(tx, userId)).held, ...(await grantsOf(tx, userId))];
  const theirs = everything.filter(({ endsAt }) => endsAt > mine.now);
  const orgs = await loadPaths(tx, [tx.tenantId, ...theirs.map(({ orgId }) => orgId)]);
  if (theirs.length === 0) assertHolds(permissionsAt(mine, orgs.get(tx.tenantId)), action);
  for (const each of theirs) {
    const permissions = permissionsAt(mine, orgs.get(each.orgId));
    assertHolds(permissions, action);
    assertWithinCeiling(
      permissions,
      "action" in each && each.action ? [each.action] : each.role,
      takesOver ? each.endsAt : 0,
    );
  }
  return user;
}

/** An invitation or a code is worth only what its maker could still give today. */
export async function couldStillGive(
  tx: TenantTx,
  giverId: string,
  orgId: string,
  role: string,
): Promise<boolean> {
  const permissions = permissionsAt(
    await rightsOf(tx, giverId),
    (await loadPaths(tx, [orgId])).get(orgId),
  );
  const active = await tx.em.exists(User, { id: giverId, state: ["active", "paused"] });
  return (
    active &&
    holds(permissions.roles, "user:add", permissions.defined) &&
    withinCeiling(permissions, role, NO_EXPIRY)
  );
}
