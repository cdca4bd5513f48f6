import { create } from "@bufbuild/protobuf";
import { type Timestamp, timestampFromMs } from "@bufbuild/protobuf/wkt";
import { ACCESS_TOKEN } from "../../access/access-token.ts";
import { SESSION_COOKIE } from "../../access/presented-credential.ts";
import {
  hashToken,
  newSecretCredential,
  SESSION_SECRET_PREFIX,
} from "../../access/secret-credential.ts";
import * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import type { Call } from "../platform/call.ts";
import type { Caller } from "../platform/caller.ts";
import type { Tx } from "../platform/db/transactions.ts";
import { setCookie } from "../platform/http/cookies.ts";
import { newId } from "../platform/ids.ts";
import { signJwt } from "../platform/keys/sign-jwt.ts";
import { currentSigningKey, type SigningKey } from "../platform/keys/signing-keys.ts";
import { Session } from "../schema/tables/sessions.ts";
import { sessionMessage } from "./messages.ts";
import { newRefreshToken } from "./refresh-token.ts";

/** A session, and the cookie or the refresh token that its holder is about to be given. */
export interface SessionGrant {
  readonly session: Session;
  readonly secret: string;
}

export function addRefreshToken(tx: Tx, sessionId: string): string {
  const token = newRefreshToken(tx, { sessionId, generation: 1 });
  tx.em.defer(
    "insert into refresh_tokens (hash, session_id, created_at, generation) values (?, ?, ?, 1)",
    [hashToken(token), sessionId, tx.now],
  );
  return token;
}

/**
 * Gives a session a new cookie secret, for a browser whose cookie was overwritten, as by an impersonation. The old
 * secret cannot be sent again, because only its hash is stored. Returns undefined if the session has ended.
 */
export async function renewCookie(tx: Tx, id: string): Promise<SessionGrant | undefined> {
  const session = await tx.em.findOne(Session, { id, endedAt: null });
  if (session === null) return undefined;
  const secret = newSecretCredential(
    tx.platform.secrets.tokenMacKey,
    SESSION_SECRET_PREFIX,
    session,
  );
  return {
    session: await tx.em.update(Session, session, { cookieHash: hashToken(secret) }),
    secret,
  };
}

/** Sets the session cookie, or signs an access token. Call this after the transaction has committed. */
export async function issueTokens(
  call: Call,
  { session, secret }: SessionGrant,
  signingKey?: SigningKey,
): Promise<{ tokens?: pb.Tokens; session: pb.Session }> {
  const { id, userId, tenantId = null, remembered, absoluteExpiresAt } = session;
  const message = sessionMessage(session, call.now, id);
  if (session.cookieHash) {
    const lifetime = remembered ? absoluteExpiresAt.getTime() - call.now.getTime() : undefined;
    setCookie(call, SESSION_COOKIE, secret, lifetime);
    return { session: message };
  }
  const lifetime = call.platform.settings.accessTokenLifetime;
  const { accessToken, expiresAt } = await signToken(
    call,
    { credentialId: id, userId, tenantId },
    lifetime,
    signingKey,
  );
  const tokens = create(pb.TokensSchema, {
    accessToken,
    refreshToken: secret,
    accessTokenExpiresAt: expiresAt,
  });
  return { tokens, session: message };
}

/** Signs an access token. The token names its session or API key, and carries no roles. */
export async function signToken(
  call: Call,
  { credentialId, userId, tenantId }: Pick<Caller, "credentialId" | "userId" | "tenantId">,
  lifetimeMs: number,
  signingKey?: SigningKey,
): Promise<{ accessToken: string; expiresAt: Timestamp }> {
  const key = signingKey ?? (await currentSigningKey(call));
  const expires = Math.floor((call.now.getTime() + lifetimeMs) / 1000);
  const accessToken = signJwt(key, ACCESS_TOKEN.type, {
    sid: credentialId,
    tid: tenantId ?? undefined,
    iss: call.platform.settings.publicUrl,
    aud: ACCESS_TOKEN.audience,
    sub: userId,
    jti: newId(),
    iat: Math.floor(call.now.getTime() / 1000),
    exp: expires,
  });
  return { accessToken, expiresAt: timestampFromMs(expires * 1000) };
}
