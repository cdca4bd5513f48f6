import type { Tx } from "../platform/db/transactions.ts";

/**
 * Locks the tenant, so that changes to its roles and org tree run one at a time, and a rule checked after this call
 * still holds at commit. Sign-ins and reads do not wait for this lock. Rights that were read before the lock may be
 * stale, so the type of `tx` rejects a transaction that has them. Such an RPC declares the lock in its proto instead.
 */
export async function lockTenant(
  tx: Tx & { readonly rights?: never },
  tenantId: string,
): Promise<void> {
  await tx.em.execute("select from tenants where id = ? for no key update", [tenantId]);
}

/**
 * Takes a tenant's SSO lock: shared to open a session ("enter"), and exclusive to change SSO connections or policy
 * ("change"). This stops a sign-in from slipping past a change that ends sessions. Take this lock before any lock on a
 * tenant or a user.
 */
export async function lockSso({ em }: Tx, tenantId: string, to: "enter" | "change"): Promise<void> {
  const lock = to === "enter" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
  await em.execute(`select ${lock}(hashtextextended(?, 0))`, [`sso ${tenantId}`]);
}
