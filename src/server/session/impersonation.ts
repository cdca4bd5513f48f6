import { durationMs } from "@bufbuild/protobuf/wkt";
import { isAdministrative } from "../../access/roles.ts";
import type * as pb from "../../gen/postern/session/v1/impersonation_service_pb.ts";
import { rightsOf } from "../org/permissions/effective-permissions.ts";
import { findTenantUser, idOfLogin, survivorOf } from "../org/permissions/tenant-users.ts";
import { logAccess } from "../platform/audit/access-log.ts";
import { audit } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { impersonatorOf, usesCookie } from "../platform/caller.ts";
import type { TenantTx } from "../platform/db/transactions.ts";
import { acrossTenants, inScope, narrow, type Tx } from "../platform/db/transactions.ts";
import { clearSessionCookie } from "../platform/http/cookies.ts";
import { invalid, limitReached, notFound, orNotFound, Refusal } from "../platform/refusal.ts";
import { HOUR, MINUTE } from "../platform/settings.ts";
import { Tenant, TenantUser } from "../schema/tables/orgs.ts";
import { Impersonation } from "../schema/tables/sessions.ts";
import { Staff, User } from "../schema/tables/users.ts";
import { closeSessions } from "./end-sessions.ts";
import { impersonationMessage } from "./impersonation-history.ts";
import { addSession } from "./open-session.ts";
import { issueTokens, renewCookie } from "./tokens.ts";
import { lockCallersSession } from "./user-lock.ts";

const MIN_REASON_LENGTH = 10;
const DEFAULT_LIFETIME = 30 * MINUTE;
const MAX_LIFETIME = 4 * HOUR;
const MAX_AT_ONCE = 3;

export async function startImpersonation(
  call: SignedInCall,
  request: pb.StartImpersonationRequest,
): Promise<Awaited<ReturnType<typeof issueTokens>> & { impersonation: pb.Impersonation }> {
  const { tenantId, ticket } = request;
  const { userId: staffId } = call.caller;
  const inCookie = usesCookie(call.caller);
  const reason = request.reason.trim();
  const wanted = request.lifetime ? durationMs(request.lifetime) : DEFAULT_LIFETIME;
  if ([...reason].length < MIN_REASON_LENGTH)
    throw invalid("reason", `must be ${MIN_REASON_LENGTH} characters or more`);
  if (wanted < MINUTE || wanted > MAX_LIFETIME)
    throw invalid("lifetime", "must be from 1 minute to 4 hours");

  const { grant, row } = await acrossTenants(call, "staff", async (tx) => {
    const { em, now } = tx;
    const own = await lockCallersSession(tx);
    if (!(await em.exists(Tenant, { id: tenantId, state: ["active", "suspended"] })))
      throw notFound("tenant");
    if (
      (await em.count(Impersonation, { staffId, endedAt: null, expiresAt: { $gt: now } })) >=
      MAX_AT_ONCE
    ) {
      throw limitReached(MAX_AT_ONCE, "impersonations at once");
    }
    const userId =
      request.userId || request.userLogin
        ? await narrow(tx, { tenantId }, (inTenant) => findTarget(inTenant, request))
        : null;
    if (userId !== null && (await em.exists(Staff, { userId })))
      throw new Refusal("IMPERSONATION_NOT_ALLOWED");
    // A session's user must have a `tenant_users` row in the session's tenant. A staff member who visits as themselves
    // gets a row that marks them as having left.
    if (userId === null)
      await em.upsert(
        TenantUser,
        { tenantId, userId: staffId, joinedAt: now, leftAt: now },
        { onConflictAction: "ignore" },
      );

    const lifetime = Math.min(wanted, own.absoluteExpiresAt.getTime() - now.getTime());
    const session = {
      userId: userId ?? staffId,
      tenantId,
      impersonatorId: staffId,
      deviceId: null,
      remembered: false,
      inCookie,
    };
    const grant = addSession(
      tx,
      { ...session, provider: "impersonation", authenticatedAt: now, proofs: {} },
      { idle: lifetime, absolute: lifetime },
    );
    const { id, absoluteExpiresAt: expiresAt } = grant.session;
    const staffName = (await em.findOneOrFail(User, staffId)).displayName;
    const row = await em.add(Impersonation, {
      id,
      tenantId,
      staffId,
      staffName,
      staffSessionId: own.id,
      userId,
      reason,
      ticket,
      startedAt: now,
      expiresAt,
    });
    await audit(tx, "impersonation.started", id, {
      tenantId,
      after: { staffName, userId, reason, ticket },
    });
    return { grant, row };
  });
  return {
    ...(await issueTokens(call, grant)),
    impersonation: impersonationMessage(row, call.now),
  };
}

async function findTarget(
  tx: TenantTx,
  { userId, userLogin }: pb.StartImpersonationRequest,
): Promise<string> {
  const id = userId ? await survivorOf(tx, userId) : await idOfLogin(tx, userLogin);
  if (id === undefined) throw notFound("user");
  const { kind, state } = await findTenantUser(tx, id);
  const { held, defined, now } = await rightsOf(tx, id);
  const administers = held.some(
    ({ role, endsAt }) => endsAt > now && isAdministrative(role, defined),
  );
  if (administers || kind !== "person" || state !== "active") {
    throw new Refusal("IMPERSONATION_NOT_ALLOWED");
  }
  return id;
}

async function end(tx: Tx, id: string): Promise<Impersonation> {
  const impersonation = orNotFound(await tx.em.findOne(Impersonation, id), "impersonation");
  if ((await closeSessions(tx, { id }, "impersonation_ended")).length > 0) {
    await audit(tx, "impersonation.ended", id, { tenantId: impersonation.tenantId });
  }
  return impersonation;
}

export async function endImpersonation(call: SignedInCall): Promise<void> {
  const { credentialId } = call.caller;
  const inCookie = usesCookie(call.caller);
  // The staff member's own session may be in another tenant, so the staff member's rows are put in scope too.
  const scope = {
    tenantId: call.caller.tenantId,
    userId: impersonatorOf(call.caller) ?? undefined,
  };
  const own = await inScope(call, scope, async (tx) => {
    const { staffSessionId } = await end(tx, credentialId);
    return inCookie ? renewCookie(tx, staffSessionId) : undefined;
  });
  if (own !== undefined) await issueTokens(call, own);
  else if (inCookie) clearSessionCookie(call);
}

export async function forceEndImpersonation(
  call: SignedInCall,
  request: pb.ForceEndImpersonationRequest,
): Promise<void> {
  await acrossTenants(call, "staff", (tx) => end(tx, request.impersonationId));
}

export async function recordImpersonationAction(
  call: SignedInCall,
  { action }: pb.RecordImpersonationActionRequest,
): Promise<void> {
  if (impersonatorOf(call.caller) === null) throw notFound("impersonation");
  await logAccess(call, "Noted", "", "", action);
}
