import { v7 as newId } from "uuid";
import { audit } from "../platform/audit.ts";
import type { Tx } from "../platform/database.ts";
import { Membership, TenantUser } from "../schema/orgs.ts";

/** Makes a user known to a tenant, which gives no access yet. */
export async function joinTenant(tx: Tx, tenantId: string, userId: string): Promise<void> {
  await tx.em.upsert(
    TenantUser,
    { tenantId, userId, joinedAt: tx.now },
    { onConflictAction: "ignore" },
  );
}

/** Gives the role unless the user has it. The caller has applied the ceiling. */
export async function addMembership(
  tx: Tx,
  held: Pick<Membership, "tenantId" | "orgId" | "userId" | "role">,
): Promise<Membership> {
  const existing = await tx.em.findOne(Membership, held);
  if (existing !== null) return existing;
  const membership: Membership = { ...held, id: newId(), createdAt: tx.now };
  await tx.em.insert(Membership, { ...membership });
  await audit(tx, {
    tenantId: held.tenantId,
    type: "role.assigned",
    target: ["user", held.userId],
    after: { orgId: held.orgId, role: held.role },
  });
  return membership;
}
