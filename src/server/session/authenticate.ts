import { claimedKeyId, verifyAccessToken } from "../../access/access-token.ts";
import { sessionRefusal } from "../../access/session-validity.ts";
import type { Call, Caller } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { Refusal } from "../platform/refusal.ts";
import { MINUTE } from "../platform/settings.ts";
import { findPublicKey } from "../platform/signing-keys.ts";
import { recordActivity } from "./activity.ts";
import { SELECT_SESSION_ROW, type SessionRow } from "./session-facts.ts";

/** The server caches nothing about sessions: each call reads its own. */
export async function authenticate(call: Call, token: string): Promise<Caller> {
  const now = call.now.getTime();
  const keyId = claimedKeyId(token);
  const key = keyId && (await findPublicKey(call.platform, keyId));
  const claims = key ? await verifyAccessToken(token, key, now) : "TOKEN_INVALID";
  if (typeof claims === "string") throw new Refusal(claims);

  const [session] = await queryAcrossTenants<SessionRow>(
    call.platform,
    "authenticate",
    `${SELECT_SESSION_ROW} and exists (select from signing_keys where id = :keyId)`,
    { sessionId: claims.sessionId, keyId },
  );
  if (session === undefined) throw new Refusal("TOKEN_INVALID");
  const reason = sessionRefusal(session, now);
  if (reason !== undefined) throw new Refusal(reason);

  if (now - session.lastSeenAt >= MINUTE) await recordActivity(call, [session.id]);
  return { userId: session.userId, sessionId: session.id, tenantId: session.tenantId };
}
