import { cookieValues, SESSION_COOKIE } from "../../access/presented-credential.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { clearSessionCookie } from "../platform/cookies.ts";
import { acrossTenants, type SignedInTx } from "../platform/database.ts";
import { notFound } from "../platform/refusal.ts";
import { Session } from "../schema/sessions.ts";
import { endSessions } from "./end-sessions.ts";
import { holdCredentials } from "./user-lock.ts";

export async function signOut(tx: SignedInTx): Promise<object> {
  const { userId, credentialId, inCookie } = tx.caller;
  await endSessions(tx, { userId, id: credentialId }, "signed_out");
  if (inCookie) clearSessionCookie(tx);
  return {};
}

export async function revokeSession(
  tx: SignedInTx,
  { sessionId: id }: pb.RevokeSessionRequest,
): Promise<object> {
  const { userId, credentialId } = tx.caller;
  if (id === credentialId) return signOut(tx);
  if ((await tx.em.count(Session, { id, userId })) === 0) throw notFound("session");
  await endSessions(tx, { userId, id }, "revoked");
  return {};
}

export async function revokeSessions(
  tx: SignedInTx,
  { includeCurrent }: pb.RevokeSessionsRequest,
): Promise<{ revokedCount: number }> {
  const { userId, credentialId } = tx.caller;
  await holdCredentials(tx, userId);
  const others = await endSessions(tx, { userId, exceptId: credentialId }, "revoked");
  if (includeCurrent) await signOut(tx);
  return { revokedCount: includeCurrent ? others + 1 : others };
}

/** A browser that is given a new cookie could never sign out of the old one, whoever's it was. */
export async function endReplacedSession(call: Call): Promise<void> {
  const [cookie = ""] = cookieValues(call.origin.headers?.get("cookie") ?? "", SESSION_COOKIE);
  const claims = readSecretCredential(call.platform.secrets.admissionKey, cookie);
  if (claims === undefined) return;
  const selector = { id: claims.credentialId, cookieHash: claims.secretHash };
  await acrossTenants(call, "sign in", (tx) => endSessions(tx, selector, "replaced"));
}
