import { hashToken } from "../../access/secret-credential.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import { lockUserCredentials } from "../platform/db/locks.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { acrossTenants, inScope, type Tx } from "../platform/db/transactions.ts";
import { seal, unseal } from "../platform/keys/sealing.ts";
import { mailUser } from "../platform/messaging/mail.ts";
import { invalidToken, Refusal } from "../platform/refusal.ts";
import { after } from "../platform/time.ts";
import { FOR_UPDATE } from "../schema/queries.ts";
import { RefreshToken, Session } from "../schema/tables/sessions.ts";
import { User } from "../schema/tables/users.ts";
import { assertAlive } from "./authenticate.ts";
import { factsOfSession } from "./credential-row.ts";
import { endSessions } from "./end-sessions.ts";
import { describeClient } from "./messages.ts";
import { policyOf } from "./session-policy.ts";
import { addRefreshToken, issueTokens, type SessionGrant } from "./tokens.ts";

interface Holder {
  readonly sessionId: string;
  readonly userId: string;
  readonly tenantId: string | null;
  readonly used: boolean;
}

const FIND_HOLDER = `
  select s.id as "sessionId", s.user_id as "userId", s.tenant_id as "tenantId", used_at is not null as used
  from refresh_tokens r join sessions s on s.id = r.session_id where r.hash = :hash`;

export async function refresh(
  call: Call,
  request: pb.RefreshRequest,
): ReturnType<typeof issueTokens> {
  const { rateLimits } = call.platform;
  const hash = hashToken(request.refreshToken);
  const [holder] = await queryAcrossTenants<Holder>(call, "authenticate", FIND_HOLDER, {
    hash,
  });
  if (holder === undefined) throw invalidToken("the refresh token is unknown");
  // Only unused tokens are rate-limited. Otherwise a thief could use up the limit to keep reuse from being detected.
  if (!holder.used) await rateLimits.check("refresh", holder.userId);
  const { rotated, ...grant } = await inScope(call, holder, (tx) => rotate(tx, holder, hash));
  if (rotated) await rateLimits.count("refresh", holder.userId);
  return issueTokens(call, grant);
}

async function rotate(
  tx: Tx,
  { sessionId, userId }: Holder,
  hash: string,
): Promise<SessionGrant & { rotated: boolean }> {
  const { masterKey, refreshRepeatWindow } = tx.platform.settings;
  // The lock serialises refreshes, so that each refresh token has only one successor.
  await lockUserCredentials(tx, userId);
  const session = await tx.em.findOneOrFail(Session, sessionId, FOR_UPDATE);
  const facts = await factsOfSession(tx, sessionId);
  if (facts === undefined) throw new Refusal("TOKEN_INVALID");
  assertAlive(tx, facts);

  const token = await tx.em.findOneOrFail(RefreshToken, hash);
  const purpose = `successor in session ${sessionId}`;
  if (!token.usedAt) {
    const secret = await addRefreshToken(tx, sessionId);
    const sealedSuccessor = await seal(masterKey, purpose, secret);
    await tx.em.update(RefreshToken, token, { usedAt: tx.now, sealedSuccessor });
    return {
      session: await tx.em.update(Session, session, { lastSeenAt: tx.now }),
      secret,
      rotated: true,
    };
  }
  if (token.sealedSuccessor && tx.now <= after(token.usedAt, refreshRepeatWindow)) {
    return {
      session,
      secret: await unseal(masterKey, purpose, token.sealedSuccessor),
      rotated: false,
    };
  }
  await answerReuse(tx, session);
  throw new Refusal("REFRESH_TOKEN_REUSED", { commit: true });
}

/**
 * Handles a reused refresh token. Two parties hold the session and we cannot tell which is the thief, so the session's
 * whole family ends.
 */
async function answerReuse(
  tx: Tx,
  { id, familyId, userId, tenantId = null, userAgent }: Session,
): Promise<void> {
  const { reuseEndsAllSessions } = await policyOf(tx, tenantId);
  await endSessions(tx, { userId, familyId }, "refresh_token_reused");
  if (reuseEndsAllSessions && tenantId)
    await endSessions(tx, { userId, tenantId }, "refresh_token_reused");
  await audit(tx, "refresh_token.reused", userId, { tenantId, before: { sessionId: id } });
  await mailUser(tx, await tx.em.findOneOrFail(User, userId), {
    template: "refresh_token_reused",
    subject: "We signed one of your sessions out",
    paragraphs: [
      `A sign-in token for your session on ${describeClient(userAgent)} was used twice, which can mean that someone copied it. We ended that session.`,
      "Sign in again. If this happens again, change your password.",
    ],
  });
}

/** Deletes the encrypted successor of each used refresh token once the window for repeating the refresh has passed. */
export async function clearRefreshSuccessors(call: Call): Promise<void> {
  const usedAt = { $lt: after(call.now, -call.platform.settings.refreshRepeatWindow) };
  await acrossTenants(call, "background", ({ em }) =>
    em.nativeUpdate(
      RefreshToken,
      { usedAt, sealedSuccessor: { $ne: null } },
      { sealedSuccessor: null },
    ),
  );
}
