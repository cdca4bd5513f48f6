// Every lock that the server takes by name. A transaction that needs several takes them in the order of this file:
//
//   1. a tenant's imports, and then the priority of an import
//   2. a tenant's single sign-on
//   3. a tenant, and several tenants in the order of their ids
//   4. a user's credentials
//   5. any other lock of this file, and then the locks of single rows
//
// Nobody waits long for a lock. After a short timeout the transaction is rolled back, gives up its connection, and is
// tried again (see retry.ts). Servers of an earlier release use the same keys during an upgrade, so a key never changes.
import { codeOf, LOCK_NOT_AVAILABLE } from "../failures.ts";
import { LockBusy } from "./retry.ts";
import type { Tx } from "./transactions.ts";

async function take({ em }: Tx, sql: string, key?: string): Promise<unknown[]> {
  return em.execute(sql, key === undefined ? [] : [key]).catch((error: unknown) => {
    throw codeOf(error) === LOCK_NOT_AVAILABLE ? new LockBusy() : error;
  });
}

async function lockKey(tx: Tx, key: string): Promise<void> {
  await take(tx, "select pg_advisory_xact_lock(hashtextextended(?, 0))", key);
}

/** Lets one import of a tenant write at a time. Nothing but another import waits for this lock. */
export async function lockImports(tx: Tx, tenantId: string): Promise<void> {
  const sql = "select where pg_try_advisory_xact_lock(hashtextextended(?, 0))";
  if ((await take(tx, sql, `imports of ${tenantId}`)).length === 0) throw new LockBusy();
}

/**
 * Gives an import priority over the tenant's administrators, whose changes have made the import start again. Until the
 * import ends, `assertNoImportHasPriority` fails.
 */
export const lockImportPriority = (tx: Tx, tenantId: string): Promise<void> =>
  lockKey(tx, `import priority of ${tenantId}`);

export async function assertNoImportHasPriority(tx: Tx, tenantId: string): Promise<void> {
  const sql = "select where pg_try_advisory_xact_lock_shared(hashtextextended(?, 0))";
  if ((await take(tx, sql, `import priority of ${tenantId}`)).length === 0) throw new LockBusy();
}

/**
 * Takes a tenant's SSO lock: shared to open a session ("enter"), and exclusive to change SSO connections or policy
 * ("change"). This stops a sign-in from slipping past a change that ends sessions.
 */
export async function lockSso(tx: Tx, tenantId: string, to: "enter" | "change"): Promise<void> {
  const lock = to === "enter" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
  await take(tx, `select ${lock}(hashtextextended(?, 0))`, `sso ${tenantId}`);
}

/**
 * Locks the tenant, so that changes to its roles and org tree run one at a time, and a rule checked after this call
 * still holds at commit. Sign-ins and reads do not wait for this lock. Rights that were read before the lock may be
 * stale, so the type of `tx` rejects a transaction that has them. Such an RPC declares the lock in its proto instead.
 */
export async function lockTenant(
  tx: Tx & { readonly rights?: never },
  tenantId: string,
): Promise<void> {
  await take(tx, "select from tenants where id = ? for no key update", tenantId);
}

/**
 * Serialises everything that issues a credential to a user with everything that revokes one. The lock is advisory,
 * because a tenant may not lock the row of a self-owned user.
 */
export const lockUserCredentials = (tx: Tx, userId: string): Promise<void> => lockKey(tx, userId);

/**
 * Serialises changes to one owner's webhook applications. It is not a row lock, so that events can still be queued for
 * the applications meanwhile.
 */
export const lockApplications = (tx: Tx, tenantId: string | null): Promise<void> =>
  lockKey(tx, `applications of ${tenantId}`);

/** Serialises the first sign-ins through the proxy that have the same subject or the same address. */
export async function lockProxyIdentity(tx: Tx, subject: string, email: string): Promise<void> {
  await lockKey(tx, `proxy subject ${subject}`);
  await lockKey(tx, `proxy address ${email}`);
}

/** Serialises changes to the subscription of one tenant or one user. */
export async function lockSubscription(tx: Tx, holderId: string | null): Promise<void> {
  await take(tx, "select pg_advisory_xact_lock(hashtextextended(?, 1))", holderId ?? "");
}

/** Lets one server of the installation do a piece of work at a time. */
export async function lockInstallation(
  tx: Tx,
  work: "init" | "signing keys" | "audit chain",
): Promise<void> {
  await take(tx, "select pg_advisory_xact_lock(hashtext(?))", `postern ${work}`);
}

/** Like `lockInstallation` for the audit chain, but returns false at once if another server has the lock. */
export async function tryLockAuditChain(tx: Tx): Promise<boolean> {
  const sql = "select where pg_try_advisory_xact_lock(hashtext('postern audit chain'))";
  return (await take(tx, sql)).length > 0;
}

/**
 * Keeps the start of every audit chain in place while part of a chain is checked. The SQL function `prune_audit` takes
 * the same lock exclusively.
 */
export async function lockOutAuditPruning(tx: Tx): Promise<void> {
  await take(tx, "select pg_advisory_xact_lock_shared(hashtext('postern audit pruning'))");
}
