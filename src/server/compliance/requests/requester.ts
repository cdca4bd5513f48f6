import { ACCOUNT_ADMIN, holds } from "../../../access/roles.ts";
import { findSubordinate } from "../../org/permissions/authority.ts";
import { standingOn } from "../../org/permissions/effective-permissions.ts";
import { findOwners, survivorOf } from "../../org/permissions/memberships.ts";
import { lockTenant } from "../../org/tenant-lock.ts";
import type { SignedInTx, TenantTx } from "../../platform/db/transactions.ts";
import { notFound, Refusal } from "../../platform/refusal.ts";
import { Tenant, TenantUser } from "../../schema/tables/orgs.ts";
import { Guardian } from "../../schema/tables/schools.ts";
import { User } from "../../schema/tables/users.ts";

const ACTION = "privacy:manage";

/** A visit by staff leaves a row too, and the record of that is not the tenant's to erase. */
const EVER_JOINED = `
select from tenant_users where tenant_id = :tenantId and user_id = :subjectId and not (
  left_at is not distinct from joined_at and exists (select from impersonations where tenant_id = :tenantId and staff_id = :subjectId))`;

/** How the caller stands to the person that they ask about, and the tenant that answers for the request. */
export interface Entitled {
  readonly as: "subject" | "guardian" | "controller";
  readonly subjectId: string;
  readonly tenantId: string | null;
}

/** The school of a pupil to whom the caller is linked, if it is active. Needs the gate. */
export async function schoolOfChild(
  { em, caller }: SignedInTx,
  pupilId: string,
): Promise<string | undefined> {
  const link = await em.findOne(Guardian, { pupilId, userId: caller.userId, state: "linked" });
  return link && (await em.exists(Tenant, { id: link.tenantId, state: "active" }))
    ? link.tenantId
    : undefined;
}

/** The caller's tenant, for the checks that are written for one, inside the gate. */
export function inOwnTenant(tx: SignedInTx): TenantTx {
  const { tenantId } = tx.caller;
  if (tenantId === null) throw new Refusal("TENANT_REQUIRED");
  return { ...tx, tenantId };
}

/** People who have left keep their rights, so a controller can name them too. Needs the gate. */
export async function entitledTo(tx: SignedInTx, askedId: string): Promise<Entitled> {
  const { em, caller } = tx;
  const subjectId = askedId === "" ? caller.userId : await survivorOf(tx, askedId);
  if (subjectId === caller.userId && caller.confined) throw new Refusal("SESSION_CONFINED");
  if (subjectId === caller.userId)
    return {
      as: "subject",
      subjectId,
      tenantId: (await em.findOneOrFail(User, subjectId)).managingTenantId ?? null,
    };
  const own =
    caller.tenantId === null ? undefined : await standingOn(inOwnTenant(tx), caller.tenantId);
  const controls = own && holds(own.roles, ACTION, own.defined);
  if (
    controls &&
    (await em.execute(EVER_JOINED, { tenantId: caller.tenantId, subjectId })).length > 0
  )
    return { as: "controller", subjectId, tenantId: caller.tenantId };
  const tenantId = await schoolOfChild(tx, subjectId);
  if (tenantId === undefined || (caller.confined && tenantId !== caller.tenantId))
    throw notFound("person whose data you may ask about");
  return { as: "guardian", subjectId, tenantId };
}

export async function assertOwner(tx: TenantTx): Promise<void> {
  if (!(await standingOn(tx, tx.tenantId)).roles.includes(ACCOUNT_ADMIN))
    throw new Refusal("PERMISSION_DENIED", { message: "This is for an owner of the tenant." });
}

/** Erasing someone takes all that they hold, so the caller must hold it too. */
export async function assertMayErase(tx: TenantTx, userId: string): Promise<void> {
  const { em, tenantId } = tx;
  await lockTenant(tx, tenantId);
  if (await em.exists(TenantUser, { tenantId, userId, leftAt: null }))
    await findSubordinate(tx, userId, ACTION);
  if ((await findOwners(tx, tenantId)).every(({ id }) => id === userId))
    throw new Refusal("LAST_OWNER");
}
