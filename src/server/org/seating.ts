import { Refusal } from "../platform/refusal.ts";
import { Class, SchoolPolicy } from "../schema/schools.ts";
import { findOrg, type InTenant } from "./tree.ts";

export type SchoolRules = { oneClassAtATime: boolean; maxGuardians: number };

export async function schoolRulesOf({ em, tenantId }: InTenant): Promise<SchoolRules> {
  const stored = await em.findOne(SchoolPolicy, { tenantId }, { disableIdentityMap: true });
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
  if ((await em.count(Class, { orgId, archivedAt: { $ne: null } })) > 0)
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
