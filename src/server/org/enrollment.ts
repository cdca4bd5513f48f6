import { invalid, Refusal } from "../platform/refusal.ts";
import { Class, Pupil, SchoolPolicy } from "../schema/tables/schools.ts";
import { findOrg, type InTenant } from "./read-tree.ts";

export type SchoolRules = { oneClassAtATime: boolean; maxGuardians: number };

export async function schoolRulesOf({ em, tenantId }: InTenant): Promise<SchoolRules> {
  const stored = await em.findOne(SchoolPolicy, { tenantId });
  return {
    oneClassAtATime: stored?.oneClassAtATime ?? false,
    maxGuardians: stored?.maxGuardians ?? 2,
  };
}

/** SQL: selects the classes that a user has a seat in, now or later. The argument is SQL, and `:now` is needed. */
export const seatsOf = (userId: string): string => `
select o.id, o.name, o.parent_id from memberships m join orgs o on o.id = m.org_id
where m.tenant_id = :tenantId and m.user_id = ${userId} and m.role = 'student' and o.type = 'class'
  and (m.ends_at is null or m.ends_at > :now)`;

export interface Seat {
  readonly id: string;
  readonly name: string;
  readonly parent_id: string;
}

export function loadSeats({ em, tenantId, now }: InTenant, userId: string): Promise<Seat[]> {
  return em.execute<Seat[]>(seatsOf(":userId"), { tenantId, userId, now });
}

export async function assertNotArchived({ em }: InTenant, orgId: string): Promise<void> {
  if (await em.exists(Class, { orgId, archivedAt: { $ne: null } }))
    throw new Refusal("CLASS_ARCHIVED");
}

/** However the role student is given, the school's rules hold. The tenant is locked. */
export async function assertMaySeat(tx: InTenant, userId: string, orgId: string): Promise<void> {
  await assertNotArchived(tx, orgId);
  if (!(await schoolRulesOf(tx)).oneClassAtATime || (await findOrg(tx, orgId)).type !== "class")
    return;
  if ((await loadSeats(tx, userId)).some(({ id }) => id !== orgId))
    throw new Refusal("ONE_CLASS_AT_A_TIME");
}

/** A role holds on every child below it, and a guardian must see only their own. */
export async function assertRoleFits(tx: InTenant, orgId: string, role: string): Promise<void> {
  if (
    role === "guardian" &&
    ["class", "school", "district"].includes((await findOrg(tx, orgId)).type)
  )
    throw invalid({
      field: "role",
      message:
        "cannot be guardian on a class, a school or a district. Invite a guardian of one pupil instead",
    });
}

export async function isPupil({ em }: InTenant, userId: string): Promise<boolean> {
  return await em.exists(Pupil, { userId });
}

/** After a class has moved, its pupils belong to its new school. */
export async function followClass(
  { em, tenantId }: InTenant,
  classId: string,
  schoolId: string,
): Promise<void> {
  await em.execute(
    `update pupils set school_id = :schoolId where tenant_id = :tenantId and user_id in (
      select user_id from memberships where tenant_id = :tenantId and org_id = :classId and role = 'student')`,
    { tenantId, classId, schoolId },
  );
}
