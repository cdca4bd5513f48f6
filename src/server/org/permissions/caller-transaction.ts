import { Lock } from "../../../gen/postern/api/v1/options_pb.ts";
import type { SignedInCall, WithCaller } from "../../platform/call.ts";
import { requireTenant } from "../../platform/caller.ts";
import { giveWayToImport, lockSso, lockTenant } from "../../platform/db/locks.ts";
import { selectIn } from "../../platform/db/select-one.ts";
import type { CallerTx, LockedTx, TenantTx } from "../../platform/db/transactions.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { callersRights } from "./effective-permissions.ts";
/** Loads the caller's rights into a transaction. The pipeline has its own, which also applies the RPC's access rule. */
export type RightsLoader = (tx: WithCaller<TenantTx>) => Promise<CallerTx>;

export const withRights: RightsLoader = async (tx) => ({
  ...tx,
  rights: (await callersRights(tx, selectIn(tx))).rights,
});

/** Takes the lock before reading the caller's rights, so that the rights cannot be stale. */
export async function lockAsCaller<L extends Lock>(
  tx: WithCaller<TenantTx>,
  lock: L,
  load = withRights,
): Promise<LockedTx<L>> {
  if (!tx.metadata.revoking) giveWayToImport(tx, tx.tenantId);
  if (lock === Lock.SINGLE_SIGN_ON) lockSso(tx, tx.tenantId, "change");
  lockTenant(tx, tx.tenantId);
  return { ...(await load(tx)), lock };
}

/** Runs `work` in a transaction that is scoped to the caller's tenant, with the caller's rights loaded. */
export function inCallersTenant<T>(
  call: SignedInCall,
  work: (tx: CallerTx) => Promise<T>,
  { readOnly = false, load = withRights } = {},
): Promise<T> {
  const tenantId = requireTenant(call.caller);
  return inScope(call, { tenantId }, async (tx) => work(await load(tx)), { readOnly });
}

/** Like `inCallersTenant`, for a change that needs a lock. */
export function underLock<L extends Lock, T>(
  call: SignedInCall,
  lock: L,
  work: (tx: LockedTx<L>) => Promise<T>,
  load = withRights,
): Promise<T> {
  const tenantId = requireTenant(call.caller);
  return inScope(call, { tenantId }, async (tx) => work(await lockAsCaller(tx, lock, load)), {
    locksTenant: true,
  });
}
