import { MAX_SESSION_COOKIES } from "../../access/presented-credential.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import type { Call, SignedInCall } from "../platform/call.ts";
import { usesCookie } from "../platform/caller.ts";
import { lockUserCredentials } from "../platform/db/locks.ts";
import { acrossTenants, inScope, type SignedInTx } from "../platform/db/transactions.ts";
import { clearSessionCookie, sessionCookiesOf } from "../platform/http/cookies.ts";
import { notFound } from "../platform/refusal.ts";
import { type EndReason, Session } from "../schema/tables/sessions.ts";
import { endSessions } from "./end-sessions.ts";

async function endOwnSession(tx: SignedInTx): Promise<void> {
  const { userId, credentialId } = tx.caller;
  const inCookie = usesCookie(tx.caller);
  await endSessions(tx, { userId, id: credentialId }, "signed_out");
  if (inCookie) clearSessionCookie(tx);
}

export async function signOut(call: SignedInCall): Promise<void> {
  await inScope(call, call.caller, endOwnSession);
  // Otherwise the browser would still be signed in through another of its session cookies.
  if (sessionCookiesOf(call).length > 1) await endBrowsersSessions(call, "signed_out");
}

export async function revokeSession(
  tx: SignedInTx,
  { sessionId: id }: pb.RevokeSessionRequest,
): Promise<void> {
  const { userId, credentialId } = tx.caller;
  if (id === credentialId) return endOwnSession(tx);
  if (!(await tx.em.exists(Session, { id, userId }))) throw notFound("session");
  await endSessions(tx, { userId, id }, "revoked");
}

export async function revokeSessions(
  tx: SignedInTx,
  { includeCurrent }: pb.RevokeSessionsRequest,
): Promise<{ revokedCount: number }> {
  const { userId, credentialId } = tx.caller;
  lockUserCredentials(tx, userId);
  const others = await endSessions(tx, { userId, exceptId: credentialId }, "revoked");
  if (includeCurrent) await endOwnSession(tx);
  return { revokedCount: includeCurrent ? others + 1 : others };
}

/** Ends the session of each cookie that the browser sent, whichever user the session belongs to. */
export async function endBrowsersSessions(call: Call, reason: EndReason): Promise<void> {
  const { tokenMacKey } = call.platform.secrets;
  const held = sessionCookiesOf(call)
    .slice(0, MAX_SESSION_COOKIES)
    .flatMap((cookie) => readSecretCredential(tokenMacKey, cookie) ?? []);
  for (const { credentialId: id, secretHash: cookieHash } of held)
    await acrossTenants(call, "authenticate", (tx) => endSessions(tx, { id, cookieHash }, reason));
}
