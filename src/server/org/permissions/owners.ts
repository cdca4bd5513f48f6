import { sql } from "kysely";
import { ACCOUNT_ADMIN } from "../../../access/roles.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import { Refusal } from "../../platform/refusal.ts";
import type { User } from "../../schema/tables/users.ts";

type InTenant = Pick<Tx, "em" | "now"> & { readonly tenantId: string };

/** Selects the people who hold the owner role on the root with no end date, and whose accounts are open. */
const ownersOf = ({ em, tenantId, now }: InTenant) =>
  em.joins
    .selectFrom("memberships as m")
    .innerJoin("users as u", "u.id", "m.userId")
    .selectAll("u")
    .where("m.tenantId", "=", tenantId)
    .where("m.orgId", "=", tenantId)
    .where("m.role", "=", ACCOUNT_ADMIN)
    .where("u.kind", "=", "person")
    .where("u.state", "in", ["active", "paused"])
    .where("m.endsAt", "is", null)
    .where(sql<boolean>`in_effect(m, ${now})`)
    .orderBy("u.id")
    .limit(20);

/** Returns up to 20 of the tenant's owners, for sending them a notice. */
export const findOwners = (tx: InTenant): Promise<User[]> => ownersOf(tx).execute();

/** Returns up to 20 of the owners who could run the tenant alone. That leaves out pupils, and users with no way to sign in. */
export const findCapableOwners = (tx: InTenant): Promise<User[]> =>
  ownersOf(tx).where(sql<boolean>`can_run_tenant(u)`).execute();

/** Whether the tenant would have no capable owner without this user. */
export async function isLastOwner(tx: InTenant, userId: string): Promise<boolean> {
  const capable = await findCapableOwners(tx);
  const owners = capable.length > 0 ? capable : await findOwners(tx);
  return owners.length === 1 && owners[0]?.id === userId;
}

/** Runs a change, and refuses if the change took the tenant's last capable owner away. The tenant must be locked. */
export async function keepingAnOwner<T>(tx: InTenant, change: () => Promise<T>): Promise<T> {
  // A tenant whose owners all lack a way in must still keep one of them, whom staff can then help.
  const find = (await findCapableOwners(tx)).length > 0 ? findCapableOwners : findOwners;
  const hadOwner = find === findCapableOwners || (await find(tx)).length > 0;
  const result = await change();
  if (hadOwner && (await find(tx)).length === 0) throw new Refusal("LAST_OWNER");
  return result;
}
