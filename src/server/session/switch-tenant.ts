import { NIL } from "uuid";
import { hashToken } from "../../access/secret-credential.ts";
import type { Tenant as TenantMessage } from "../../gen/postern/org/v1/org_service_pb.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage } from "../org/messages.ts";
import type { SignedInCall } from "../platform/call.ts";
import { fetchPage } from "../platform/db/paging.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { inScope } from "../platform/db/transactions.ts";
import { invalid, Refusal } from "../platform/refusal.ts";
import type { Tenant } from "../schema/tables/orgs.ts";
import { RefreshToken } from "../schema/tables/sessions.ts";
import { endSessions } from "./end-sessions.ts";
import { openSession, sessionCapOf } from "./open-session.ts";
import { holdSso } from "./sso-rule.ts";
import { handOver } from "./tokens.ts";
import { lockCallersSession } from "./user-lock.ts";

export type TenantName = Omit<Tenant, "createdAt" | "attachedTo">;

/** Selects the TenantName of each tenant that a user belongs to. The argument is SQL. */
export const tenantsOf = (userId: string): string => `
  select tenants.id, slug, name, tenants.state from tenant_users join tenants on tenants.id = tenant_id
  where user_id = ${userId} and left_at is null`;

export async function listMyTenants(
  call: SignedInCall,
  request: pb.ListMyTenantsRequest,
): Promise<{ tenants: TenantMessage[]; nextPageToken: string }> {
  const { caller } = call;
  const sql = `${tenantsOf(":userId")} and tenant_id > :lastId order by tenant_id limit :limit`;
  const { rows, nextPageToken } = await fetchPage(request, (lastId = NIL, limit) =>
    queryAcrossTenants<TenantName>(call, "account", sql, {
      userId: caller.userId,
      lastId,
      limit,
    }),
  );
  return { tenants: rows.map(tenantMessage), nextPageToken };
}

export async function switchTenant(
  call: SignedInCall,
  request: pb.SwitchTenantRequest,
): ReturnType<typeof handOver> {
  const { userId, inCookie } = call.caller;
  const [tenant] = await queryAcrossTenants<TenantName>(
    call,
    "account",
    `${tenantsOf(":userId")} and slug = :slug`,
    {
      userId,
      slug: request.tenant,
    },
  );
  if (tenant === undefined) throw new Refusal("NOT_A_MEMBER");
  const tenantId = tenant.id;
  const cap = await sessionCapOf(call, userId, tenantId);
  const grant = await inScope(call, { tenantId, userId }, async (tx) => {
    await holdSso(tx, tenantId, "enter");
    const { id, restriction, ...from } = await lockCallersSession(tx);
    if (from.connectionId) throw new Refusal("SESSION_CONFINED");
    if (restriction) throw new Refusal("SESSION_IN_DOUBT");
    const { familyId, deviceId, provider, remembered, authenticatedAt, proofs, country } = from;
    const presented = { sessionId: id, hash: hashToken(request.refreshToken), usedAt: null };
    if (inCookie) await endSessions(tx, { userId, id }, "replaced");
    else if (!(await tx.em.exists(RefreshToken, presented)))
      throw invalid({ field: "refresh_token", message: "must be the session's present one" });
    return openSession(
      tx,
      {
        userId,
        tenantId,
        familyId,
        deviceId,
        provider,
        remembered,
        authenticatedAt,
        proofs,
        country,
        inCookie,
      },
      cap,
    );
  });
  return handOver(call, grant);
}
