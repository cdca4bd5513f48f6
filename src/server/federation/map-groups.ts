import { assertRoleFits } from "../org/enrollment.ts";
import { changeMemberships, type MembershipChanges } from "../org/permissions/memberships.ts";
import { audit } from "../platform/audit/audit.ts";
import { lockTenant } from "../platform/db/locks.ts";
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

  lockTenant(tx, tenantId);
  const held = await load();
  const skip = (assignment: RoleAssignment, why: string): Promise<void> =>
    audit(tx, "sso.mapping_skipped", userId, {
      after: { connectionId: connection.id, orgId: assignment.orgId, role: assignment.role, why },
    });
  /** If a rule refuses one change, such as taking the last owner's role, the change is skipped and the user signs in. */
  async function change(assignment: RoleAssignment, changes: MembershipChanges): Promise<void> {
    await em.execute("savepoint mapping");
    try {
      await assertRoleFits(tx, assignment.orgId, changes.add ? assignment.role : "");
      await changeMemberships(tx, null, changes);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await em.execute("rollback to savepoint mapping");
      await skip(
        assignment,
        error.reason === "LAST_OWNER" ? "They are the last owner." : error.message,
      );
    }
  }

  for (const membership of held.filter(isSurplus))
    await change(membership, { remove: [membership] });
  for (const { orgId, role } of wanted.filter((each) => !among(held, each))) {
    const exists =
      (await em.exists(Org, { tenantId, id: orgId })) &&
      (await em.exists(Role, { tenantId, name: role }));
    if (exists) await change({ orgId, role }, { add: [{ orgId, userId, role, source }] });
    else await skip({ orgId, role }, "The org or the role no longer exists.");
  }
}
