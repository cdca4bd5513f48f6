import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import { lockTenant } from "../org/locks.ts";
import { addMembership, findOwners } from "../org/permissions/memberships.ts";
import { audit } from "../platform/audit/audit.ts";
import type { TenantTx } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { Membership, Org, Role } from "../schema/tables/orgs.ts";
import type { SsoConnection } from "../schema/tables/sso.ts";

/**
 * The `source` of the memberships that a connection assigned. It cannot clash with a roster source, because those names
 * have no colon.
 */
export const sourceOf = ({ id }: SsoConnection): string => `sso:${id}`;

type RoleAssignment = Pick<Membership, "orgId" | "role">;
const among = (assignments: readonly RoleAssignment[], { orgId, role }: RoleAssignment): boolean =>
  assignments.some((each) => each.orgId === orgId && each.role === role);

/** Updates the roles that the connection assigned so that they match the user's groups. Other roles are left alone. */
export async function mapGroups(
  tx: TenantTx,
  connection: SsoConnection,
  userId: string,
  groups: readonly string[],
): Promise<void> {
  const { em, tenantId } = tx;
  const source = sourceOf(connection);
  const wanted = connection.groupMappings.filter(
    ({ group }) => group === "" || groups.includes(group),
  );
  const load = (): Promise<Membership[]> => em.find(Membership, { tenantId, userId });
  const isSurplus = (each: Membership): boolean => each.source === source && !among(wanted, each);
  const seen = await load();
  if (!seen.some(isSurplus) && wanted.every((each) => among(seen, each))) return;

  await lockTenant(tx, tenantId);
  const held = await load();
  const skip = (assignment: RoleAssignment, why: string): Promise<void> =>
    audit(tx, "sso.mapping_skipped", userId, {
      after: { connectionId: connection.id, orgId: assignment.orgId, role: assignment.role, why },
    });
  for (const { id, orgId, role } of held.filter(isSurplus)) {
    const owns = orgId === tenantId && role === ACCOUNT_ADMIN;
    if (owns && (await findOwners(tx)).every((owner) => owner.id === userId)) {
      await skip({ orgId, role }, "They are the last owner.");
      continue;
    }
    await em.nativeDelete(Membership, id);
    await audit(tx, "role.removed", userId, { before: { orgId, role } });
  }
  for (const { orgId, role } of wanted.filter((each) => !among(held, each))) {
    if (
      !(await em.exists(Org, { tenantId, id: orgId })) ||
      !(await em.exists(Role, { tenantId, name: role }))
    ) {
      await skip({ orgId, role }, "The org or the role no longer exists.");
      continue;
    }
    try {
      const { id } = await addMembership(tx, { orgId, userId, role });
      await em.nativeUpdate(Membership, id, { source });
    } catch (error) {
      // If a school's rule refuses the role (one class at a time, for example), skip the role and let the user sign in.
      if (!(error instanceof Refusal)) throw error;
      await skip({ orgId, role }, error.message);
    }
  }
}
