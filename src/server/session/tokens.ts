import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { SignJWT } from "jose";
import { v7 as newId } from "uuid";
import { ACCESS_TOKEN } from "../../access/access-token.ts";
import { type Tokens, TokensSchema } from "../../gen/postern/session/v1/session_service_pb.ts";
import type { Call } from "../platform/call.ts";
import type { Tx } from "../platform/database.ts";
import { hashToken, newOpaqueToken } from "../platform/opaque-tokens.ts";
import { currentSigningKey } from "../platform/signing-keys.ts";
import { RefreshToken, type Session } from "../schema/sessions.ts";

/** A session, and the refresh token that its holder is about to be given. */
export interface SessionGrant {
  readonly session: Session;
  readonly refreshToken: string;
}

export async function addRefreshToken(tx: Tx, sessionId: string): Promise<string> {
  const token = newOpaqueToken("refresh");
  await tx.em.insert(RefreshToken, { hash: hashToken(token), sessionId, createdAt: tx.now });
  return token;
}

/** Call this after the commit. The access token names its session and carries no roles. */
export async function issueTokens(call: Call, grant: SessionGrant): Promise<Tokens> {
  const { session, refreshToken } = grant;
  const { id: kid, key } = await currentSigningKey(call.platform);
  const lifetimeEnd = call.now.getTime() + call.platform.settings.accessTokenLifetime;
  const expires = Math.floor(lifetimeEnd / 1000);
  const accessToken = await new SignJWT({ sid: session.id, tid: session.tenantId ?? undefined })
    .setProtectedHeader({ alg: ACCESS_TOKEN.algorithm, typ: ACCESS_TOKEN.type, kid })
    .setIssuer(call.platform.settings.publicUrl)
    .setAudience(ACCESS_TOKEN.audience)
    .setSubject(session.userId)
    .setJti(newId())
    .setIssuedAt(call.now)
    .setExpirationTime(expires)
    .sign(key);
  return create(TokensSchema, {
    accessToken,
    refreshToken,
    accessTokenExpiresAt: timestampFromMs(expires * 1000),
  });
}
