import type { Tx } from "../platform/db/transactions.ts";

/**
 * Makes changes to one tenant's roles and tree take turns, so that a rule checked after this call
 * still holds at commit. Sign-ins and reads do not wait for it.
 */
export async function lockTenant(tx: Tx, tenantId: string): Promise<void> {
  await tx.em.execute("select from tenants where id = ? for no key update", [tenantId]);
}
