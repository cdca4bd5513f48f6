import { isDeepStrictEqual } from "node:util";
import type { JsonObject } from "@bufbuild/protobuf";
import { sql } from "kysely";
import { v7 as newId } from "uuid";
import { ACCOUNT_ADMIN } from "../../../access/roles.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { CallerTx, TenantTx, Tx } from "../../platform/db/transactions.ts";
import { MATCHES_LOGIN, normaliseLogin } from "../../platform/login.ts";
import { notFound, Refusal } from "../../platform/refusal.ts";
import { Membership, Tenant, TenantUser } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { assertMayEnroll, assertRoleFits } from "../enrollment.ts";

/** Adds a user to a tenant. This alone gives the user no access. */
export async function joinTenant(tx: TenantTx, userId: string): Promise<void> {
  await tx.em.upsert(
    TenantUser,
    { tenantId: tx.tenantId, userId, joinedAt: tx.now, leftAt: null },
    { onConflictMergeFields: ["leftAt"] },
  );
}

type Dates = Pick<Membership, "startsAt" | "endsAt">;

const datesOf = ({ startsAt, endsAt }: Dates): JsonObject => ({
  startsAt: startsAt?.toISOString() ?? null,
  endsAt: endsAt?.toISOString() ?? null,
});

/**
 * Assigns a role, or sets its dates if the user already has it on that org. This function does not check the permission
 * ceiling (`assertWithinCeiling`), so check it first.
 */
export async function addMembership(
  tx: TenantTx,
  held: Pick<Membership, "orgId" | "userId" | "role">,
  dates: Dates = { startsAt: null, endsAt: null },
): Promise<Membership> {
  const { tenantId } = tx;
  const { orgId, userId, role } = held;
  const existing = await tx.em.findOne(Membership, held);
  const membership: Membership = {
    id: newId(),
    createdAt: tx.now,
    source: null,
    tenantId,
    ...existing,
    ...held,
    ...dates,
  };
  const before = existing ? { orgId, role, ...datesOf(existing) } : undefined;
  const after = { orgId, role, ...datesOf(dates) };
  if (isDeepStrictEqual(before, after)) return membership;
  await assertRoleFits(tx, orgId, role);
  if (role === "student") await assertMayEnroll(tx, userId, orgId);
  await (existing
    ? tx.em.nativeUpdate(Membership, existing.id, dates)
    : tx.em.insert(Membership, { ...membership }));
  await audit(tx, "role.assigned", userId, { before, after });
  return membership;
}

/**
 * Moves all memberships from one org to another, or from one user to another. Where that would duplicate a role, the
 * membership that is in effect is kept, or else the membership that ends later.
 */
export async function moveMemberships(
  { em, tenantId, now }: TenantTx,
  column: "org_id" | "user_id",
  fromId: string,
  toId: string,
): Promise<void> {
  const parameters = { tenantId, fromId, toId, now };
  await em.execute(
    `delete from memberships where id in (select id from (
       select id, row_number() over (
         partition by ${column === "org_id" ? "user_id" : "org_id"}, role
         order by in_effect(memberships, :now) desc, ends_at desc nulls first) as place
       from memberships where tenant_id = :tenantId and ${column} in (:fromId, :toId)) ranked where place > 1)`,
    parameters,
  );
  await em.execute(
    `update memberships set ${column} = :toId where tenant_id = :tenantId and ${column} = :fromId`,
    parameters,
  );
}

/** Returns the id of the account that the user was merged into, or the same id if the user was not merged. */
export async function survivorOf({ em }: Tx, userId: string): Promise<string> {
  const [row] = await em.execute<{ id: string | null }[]>(
    "select merged_into as id from users where id = ?",
    [userId],
  );
  return row?.id ?? userId;
}

/** Returns the id of the user whom a login identifies in this tenant. That user is not necessarily a member. */
export async function idOfLogin(
  { em, tenantId }: TenantTx,
  typed: string,
): Promise<string | undefined> {
  const { slug: tenantSlug } = await em.findOneOrFail(Tenant, tenantId);
  return (
    await em.execute<{ id: string }[]>(MATCHES_LOGIN, { login: normaliseLogin(typed), tenantSlug })
  )[0]?.id;
}

/** Finds a current member of the tenant. Any other user is reported as not found. */
export async function findTenantUser(tx: TenantTx, userId: string): Promise<User> {
  if (!(await tx.em.exists(TenantUser, { tenantId: tx.tenantId, userId, leftAt: null })))
    throw notFound("user");
  return tx.em.findOneOrFail(User, userId);
}

/** Returns up to 20 of the tenant's owners: people who can sign in, and whose owner role has no end date. */
export function findOwners({ em, tenantId, now }: TenantTx): Promise<User[]> {
  return em.joins
    .selectFrom("memberships as m")
    .innerJoin("users as u", "u.id", "m.userId")
    .selectAll("u")
    .where((eb) =>
      eb.and({
        "m.tenantId": tenantId,
        "m.orgId": tenantId,
        "m.role": ACCOUNT_ADMIN,
        "u.kind": "person",
      }),
    )
    .where("u.state", "in", ["active", "paused"])
    .where("m.endsAt", "is", null)
    .where(sql<boolean>`in_effect(m, ${now})`)
    .orderBy("u.id")
    .limit(20)
    .execute();
}

/** Refuses if the tenant has no owner left. Call it under the tenant lock, after a change that could remove one. */
export async function assertHasOwner(tx: CallerTx): Promise<void> {
  if ((await findOwners(tx)).length === 0) throw new Refusal("LAST_OWNER");
}
