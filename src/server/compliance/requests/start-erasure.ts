import { NIL } from "uuid";
import { transition } from "../../identity/user-states.ts";
import { lockTenant } from "../../org/tenant-lock.ts";
import type { Tx } from "../../platform/database.ts";
import { Grant, Membership, Tenant, TenantUser } from "../../schema/orgs.ts";
import type { PrivacyRequest } from "../../schema/privacy.ts";
import { ApiKey } from "../../schema/sessions.ts";
import { closeSessions, endSessions } from "../../session/end-sessions.ts";
import { lockUser } from "../../session/user-lock.ts";
import { openRequest, startRequest } from "./open-request.ts";

/** No copy of the person's data waits for download once they are to be erased. */
async function dropExports(
  { em, now }: Tx,
  subjectId: string | null,
  tenantId: string | null,
): Promise<void> {
  await em.execute(
    `with dropped as (
      update privacy_requests set download_until = null, finished_at = coalesce(finished_at, :now),
        state = case when finished_at is null then 'cancelled' else state end
      where (finished_at is null or download_until is not null) and (
        kind = 'export' and (subject_id = :subjectId or :subjectId::uuid is null and tenant_id = :tenantId)
        or kind = 'tenant_export' and (tenant_id = :tenantId and :subjectId::uuid is null
          or finished_at is not null and tenant_id in (
            select tenant_id from tenant_users where user_id = :subjectId and (:tenantId::uuid is null or tenant_id = :tenantId))))
      returning id),
    stopped as (delete from privacy_steps where request_id in (table dropped) and done_at is null)
    delete from export_parts where request_id in (table dropped)`,
    { subjectId, tenantId, now },
  );
}

/** Ends the subject's access in this transaction, so that it holds once the call returns. The rest is a job. */
export async function startErasure(tx: Tx, request: PrivacyRequest): Promise<void> {
  const { em, now } = tx;
  const { tenantId = null } = request;
  const userId = request.subjectId ?? NIL;
  if (request.state !== "awaiting_approval") return;
  const user = await lockUser(tx, userId);
  if (tenantId === null || tenantId === user.managingTenantId) {
    await transition(tx, user, tenantId === null ? "deleted" : "erased");
  } else {
    await endSessions(tx, { userId, tenantId }, "left_tenant");
    await em.nativeDelete(Membership, { userId, tenantId });
    await em.nativeDelete(Grant, { userId, tenantId });
    await em.nativeDelete(ApiKey, { userId, tenantId });
    await em.nativeUpdate(TenantUser, { userId, tenantId, leftAt: null }, { leftAt: now });
  }
  await dropExports(tx, userId, tenantId);
  await startRequest(
    tx,
    request,
    tenantId === null ? ["end_access", "anonymise"] : ["end_access"],
    tenantId === null,
  );
}

/**
 * Erases what a tenant holds about someone, and their account too if the tenant manages it. The
 * caller has decided that this is allowed, and has the gate.
 */
export async function eraseUser(
  tx: Tx,
  who: { tenantId: string; subjectId: string; requesterId: string },
): Promise<PrivacyRequest> {
  await lockTenant(tx, who.tenantId);
  const request = await openRequest(tx, { ...who, kind: "erasure" });
  await startErasure(tx, request);
  return request;
}

export async function startTenantDeletion(
  tx: Tx,
  tenantId: string,
  requesterId: string,
): Promise<PrivacyRequest> {
  await lockTenant(tx, tenantId);
  const request = await openRequest(tx, {
    kind: "tenant_deletion",
    tenantId,
    subjectId: null,
    requesterId,
  });
  await tx.em.nativeUpdate(Tenant, tenantId, { state: "deleted" });
  await closeSessions(tx, { tenantId }, "left_tenant");
  await tx.em.nativeUpdate(TenantUser, { tenantId, leftAt: null }, { leftAt: tx.now });
  await dropExports(tx, null, tenantId);
  await startRequest(tx, request, ["end_access"]);
  return request;
}
