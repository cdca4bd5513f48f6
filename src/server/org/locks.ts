import type { Tx } from "../platform/db/transactions.ts";

/**
 * Makes changes to one tenant's roles and tree take turns, so that a rule checked after this call
 * still holds at commit. Sign-ins and reads do not wait for it. Rights that were read before
 * the lock may be stale, so an RPC declares its lock in its proto, and cannot call this function itself.
 */
export async function lockTenant(
  tx: Tx & { readonly rights?: never },
  tenantId: string,
): Promise<void> {
  await tx.em.execute("select from tenants where id = ? for no key update", [tenantId]);
}

/**
 * Sessions open under the shared lock, and a tenant's connections and policy change under the other,
 * so that no sign-in slips past a change that ends sessions. Take it before any lock on a tenant or a user.
 */
export async function lockSso({ em }: Tx, tenantId: string, to: "enter" | "change"): Promise<void> {
  const lock = to === "enter" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
  await em.execute(`select ${lock}(hashtextextended(?, 0))`, [`sso ${tenantId}`]);
}
