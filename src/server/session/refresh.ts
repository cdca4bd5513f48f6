import { LockMode } from "@mikro-orm/postgresql";
import { sessionRefusal } from "../../access/session-validity.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import type { Call, Caller } from "../platform/call.ts";
import {
  acrossTenants,
  inScope,
  queryAcrossTenants,
  type SignedInTx,
} from "../platform/database.ts";
import { hashToken } from "../platform/opaque-tokens.ts";
import { Refusal } from "../platform/refusal.ts";
import { seal, unseal } from "../platform/sealing.ts";
import { SECOND } from "../platform/settings.ts";
import { RefreshToken, Session } from "../schema/sessions.ts";
import { endSession } from "./end-session.ts";
import { sessionMessage } from "./messages.ts";
import { SELECT_SESSION_ROW, type SessionRow } from "./session-facts.ts";
import { addRefreshToken, issueTokens, type SessionGrant } from "./tokens.ts";

/** Long enough for tabs that refresh together and for the retry of a lost reply. */
const REPEAT_WINDOW_MS = 10 * SECOND;

const FIND_HOLDER = `
  select s.id as "sessionId", s.user_id as "userId", s.tenant_id as "tenantId"
  from refresh_tokens r join sessions s on s.id = r.session_id where r.hash = :hash`;

export async function refresh(
  call: Call,
  request: pb.RefreshRequest,
): Promise<{ tokens: pb.Tokens; session: pb.Session }> {
  const hash = hashToken(request.refreshToken);
  const [caller] = await queryAcrossTenants<Caller>(call.platform, "authenticate", FIND_HOLDER, {
    hash,
  });
  if (caller === undefined) throw new Refusal("TOKEN_INVALID");
  const grant = await inScope({ ...call, caller }, caller, (tx) => rotate(tx, hash));
  return { tokens: await issueTokens(call, grant), session: sessionMessage(grant.session) };
}

async function rotate(tx: SignedInTx, hash: string): Promise<SessionGrant> {
  const { sessionId } = tx.caller;
  const { masterKey } = tx.platform.settings;
  // Refreshes of one session take turns, so a token has one successor.
  const session = await tx.em.findOneOrFail(Session, sessionId, {
    lockMode: LockMode.PESSIMISTIC_WRITE,
  });
  const [facts] = await tx.em.execute<SessionRow[]>(SELECT_SESSION_ROW, { sessionId });
  const reason = facts ? sessionRefusal(facts, tx.now.getTime()) : "TOKEN_INVALID";
  if (reason !== undefined) throw new Refusal(reason);

  const token = await tx.em.findOneOrFail(RefreshToken, hash);
  const purpose = `successor in session ${sessionId}`;
  if (!token.usedAt) {
    const refreshToken = await addRefreshToken(tx, sessionId);
    token.usedAt = tx.now;
    token.sealedSuccessor = await seal(masterKey, purpose, refreshToken);
    session.lastSeenAt = tx.now;
    return { session, refreshToken };
  }
  if (token.sealedSuccessor && tx.now.getTime() - token.usedAt.getTime() <= REPEAT_WINDOW_MS) {
    return { session, refreshToken: await unseal(masterKey, purpose, token.sealedSuccessor) };
  }
  await endSession(tx, session, "refresh_token_reused");
  throw new Refusal("REFRESH_TOKEN_REUSED", { commit: true });
}

/** Drops the successors that no repeat can ask for any more. */
export async function forgetSuccessors(call: Call): Promise<void> {
  const usedAt = { $lt: new Date(call.now.getTime() - REPEAT_WINDOW_MS) };
  await acrossTenants(call, "housekeeping", ({ em }) =>
    em.nativeUpdate(
      RefreshToken,
      { usedAt, sealedSuccessor: { $ne: null } },
      { sealedSuccessor: null },
    ),
  );
}
