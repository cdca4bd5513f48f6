import { Lock } from "../../../gen/postern/api/v1/options_pb.ts";
import type { SignedInCall, WithCaller } from "../../platform/call.ts";
import { requireTenant } from "../../platform/caller.ts";
import { assertNoImportHasPriority, lockSso, lockTenant } from "../../platform/db/locks.ts";
import type { CallerTx, LockedTx, TenantTx } from "../../platform/db/transactions.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { callersRights } from "./effective-permissions.ts";
export async function withRights(tx: WithCaller<TenantTx>): Promise<CallerTx> {
  return { ...tx, rights: await callersRights(tx) };
}

/** Takes the lock before reading the caller's rights, so that the rights cannot be stale. */
export async function lockAsCaller<L extends Lock>(
  tx: WithCaller<TenantTx>,
  lock: L,
): Promise<LockedTx<L>> {
  if (!tx.metadata.revoking) await assertNoImportHasPriority(tx, tx.tenantId);
  if (lock === Lock.SINGLE_SIGN_ON) await lockSso(tx, tx.tenantId, "change");
  await lockTenant(tx, tx.tenantId);
  return { ...(await withRights(tx)), lock };
}

/** Runs `work` in a transaction that is scoped to the caller's tenant, with the caller's rights loaded. */
export function inCallersTenant<T>(
  call: SignedInCall,
  work: (tx: CallerTx) => Promise<T>,
  mode: { readOnly?: boolean } = {},
): Promise<T> {
  const tenantId = requireTenant(call.caller);
  return inScope(call, { tenantId }, async (tx) => work(await withRights(tx)), mode);
}

/** Like `inCallersTenant`, for a change that needs a lock. */
export function underLock<L extends Lock, T>(
  call: SignedInCall,
  lock: L,
  work: (tx: LockedTx<L>) => Promise<T>,
): Promise<T> {
  const tenantId = requireTenant(call.caller);
  return inScope(call, { tenantId }, async (tx) => work(await lockAsCaller(tx, lock)), {
    locksTenant: true,
  });
}
