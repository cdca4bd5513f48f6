import { NIL } from "uuid";
import { hashToken } from "../../access/secret-credential.ts";
import type { Tenant as TenantMessage } from "../../gen/postern/org/v1/org_service_pb.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage } from "../org/messages.ts";
import type { SignedInCall } from "../platform/call.ts";
import { usesCookie } from "../platform/caller.ts";
import { lockSso } from "../platform/db/locks.ts";
import { fetchPage } from "../platform/db/paging.ts";
import { inScope, type SignedInTx, type UserTx } from "../platform/db/transactions.ts";
import { invalid, Refusal } from "../platform/refusal.ts";
import { RefreshToken } from "../schema/tables/sessions.ts";
import { endSessions } from "./end-sessions.ts";
import { openSession, sessionCapOf } from "./open-session.ts";
import { issueTokens } from "./tokens.ts";
import { lockCallersSession } from "./user-lock.ts";

const tenantsOf = ({ em, userId }: UserTx) =>
  em.joins
    .selectFrom("tenant_users as m")
    .innerJoin("tenants as t", "t.id", "m.tenantId")
    .selectAll("t")
    .where("m.userId", "=", userId)
    .where("m.leftAt", "is", null);

export async function listMyTenants(
  tx: SignedInTx,
  request: pb.ListMyTenantsRequest,
): Promise<{ tenants: TenantMessage[]; nextPageToken: string }> {
  const { rows, nextPageToken } = await fetchPage(request, (lastId = NIL, limit) =>
    tenantsOf(tx).where("t.id", ">", lastId).orderBy("t.id").limit(limit).execute(),
  );
  return { tenants: rows.map(tenantMessage), nextPageToken };
}

export async function switchTenant(
  call: SignedInCall,
  request: pb.SwitchTenantRequest,
): ReturnType<typeof issueTokens> {
  const { userId } = call.caller;
  const inCookie = usesCookie(call.caller);
  const tenant = await inScope(call, call.caller, (tx) =>
    tenantsOf(tx).where("t.slug", "=", request.tenant).executeTakeFirst(),
  );
  if (tenant === undefined) throw new Refusal("NOT_A_MEMBER");
  const tenantId = tenant.id;
  const cap = await sessionCapOf(call, userId, tenantId);
  const grant = await inScope(call, { tenantId, userId }, async (tx) => {
    lockSso(tx, tenantId, "enter");
    const { id, restriction, ...from } = await lockCallersSession(tx);
    if (from.connectionId) throw new Refusal("SESSION_CONFINED");
    if (restriction) throw new Refusal("SESSION_IN_DOUBT");
    const { familyId, deviceId, provider, remembered, authenticatedAt, proofs, country } = from;
    const presented = { sessionId: id, hash: hashToken(request.refreshToken), usedAt: null };
    if (inCookie) await endSessions(tx, { userId, id }, "replaced");
    else if (!(await tx.em.exists(RefreshToken, presented)))
      throw invalid("refresh_token", "must be the session's present one");
    const carried = { familyId, deviceId, provider, remembered, authenticatedAt, proofs, country };
    return openSession(tx, { ...carried, userId, tenantId, inCookie }, cap);
  });
  return issueTokens(call, grant);
}
