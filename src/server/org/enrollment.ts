import type { TenantTx } from "../platform/db/transactions.ts";
import { invalid, Refusal } from "../platform/refusal.ts";
import { Class, Pupil, SchoolPolicy } from "../schema/tables/schools.ts";
import { findOrg } from "./read-tree.ts";

export type SchoolRules = { oneClassAtATime: boolean; maxGuardians: number };

export async function schoolRulesOf({ em, tenantId }: TenantTx): Promise<SchoolRules> {
  const stored = await em.findOne(SchoolPolicy, { tenantId });
  return {
    oneClassAtATime: stored?.oneClassAtATime ?? false,
    maxGuardians: stored?.maxGuardians ?? 2,
  };
}

export interface Enrollment {
  readonly id: string;
  readonly name: string;
  readonly parent_id: string;
}

export function loadEnrollments(
  { em, tenantId, now }: TenantTx,
  userId: string,
): Promise<Enrollment[]> {
  return em.execute<Enrollment[]>("select * from classes_of(?, ?, ?)", [tenantId, userId, now]);
}

export async function assertNotArchived({ em }: TenantTx, orgId: string): Promise<void> {
  if (await em.exists(Class, { orgId, archivedAt: { $ne: null } }))
    throw new Refusal("CLASS_ARCHIVED");
}

/**
 * Enforces the school's enrollment rules, however the student role is being given. The tenant must already be locked.
 */
export async function assertMayEnroll(tx: TenantTx, userId: string, orgId: string): Promise<void> {
  await assertNotArchived(tx, orgId);
  if (!(await schoolRulesOf(tx)).oneClassAtATime || (await findOrg(tx, orgId)).type !== "class")
    return;
  if ((await loadEnrollments(tx, userId)).some(({ id }) => id !== orgId))
    throw new Refusal("ONE_CLASS_AT_A_TIME");
}

/**
 * Refuses the guardian role on a class, a school or a district. A role on an org applies to every pupil below that org,
 * and a guardian must see only their own children.
 */
export async function assertRoleFits(tx: TenantTx, orgId: string, role: string): Promise<void> {
  if (
    role === "guardian" &&
    ["class", "school", "district"].includes((await findOrg(tx, orgId)).type)
  )
    throw invalid(
      "role",
      "cannot be guardian on a class, a school or a district. Invite a guardian of one pupil instead",
    );
}

export async function isPupil({ em }: TenantTx, userId: string): Promise<boolean> {
  return await em.exists(Pupil, { userId });
}

/** Assigns a class's pupils to the school `schoolId`. Call this after the class has moved. */
export async function followClass(
  { em, tenantId }: TenantTx,
  classId: string,
  schoolId: string,
): Promise<void> {
  await em.execute(
    `update pupils set school_id = :schoolId where tenant_id = :tenantId and user_id in (
      select user_id from memberships where tenant_id = :tenantId and org_id = :classId and role = 'student')`,
    { tenantId, classId, schoolId },
  );
}
