import { v7 as newId } from "uuid";
import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import { audit } from "../platform/audit.ts";
import type { TenantTx, Tx } from "../platform/database.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { Membership, TenantUser } from "../schema/orgs.ts";
import { User } from "../schema/users.ts";

/** Makes a user known to a tenant, which gives no access yet. */
export async function joinTenant(tx: Tx, tenantId: string, userId: string): Promise<void> {
  await tx.em.upsert(
    TenantUser,
    { tenantId, userId, joinedAt: tx.now, leftAt: null },
    { onConflictMergeFields: ["leftAt"], disableIdentityMap: true },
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

/** A user of the caller's tenant. Anyone else is not found. */
export async function findTenantUser(tx: TenantTx, userId: string): Promise<User> {
  if ((await tx.em.count(TenantUser, { userId, leftAt: null })) === 0) throw notFound("user");
  return tx.em.findOneOrFail(User, userId);
}

const FIND_OWNERS = `
  select users.* from memberships join users on users.id = user_id
  where tenant_id = :tenantId and org_id = :tenantId and role = '${ACCOUNT_ADMIN}'
    and kind = 'person' and state in ('active', 'paused')
  order by users.id limit 20`;

/** Some of the people who own a tenant and can sign in. */
export async function findOwners(tx: Tx, tenantId: string): Promise<User[]> {
  await tx.em.flush();
  return (await tx.em.execute(FIND_OWNERS, { tenantId })).map((row) => tx.em.map(User, row));
}

/** Call this after a change that could have removed an owner, with the tenant locked. */
export async function assertHasOwner(tx: TenantTx): Promise<void> {
  if ((await findOwners(tx, tx.tenantId)).length === 0) throw new Refusal("LAST_OWNER");
}
