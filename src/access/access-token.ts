import type { KeyObject } from "node:crypto";
import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, jwtVerify } from "jose";
import { isId } from "./ids.ts";
import type { Reason } from "./reasons.ts";

/** The type and the audience keep anything else that our keys sign from passing as an access token. */
export const ACCESS_TOKEN = { algorithm: "ES256", type: "at+jwt", audience: "postern" } as const;

/** Ours are about 500 characters. Anything far longer is refused before it is parsed. */
const MAX_TOKEN_LENGTH = 4096;

/** Decoders forgive other spellings of a signature, and each would be a cache entry of its own. */
const CANONICAL = /^[\w-]+\.[\w-]+\.[\w-]{85}[AQgw]$/;

/** What a credential says of itself, once we know that we made it. An absent part is empty. */
export interface Claims {
  /** A session or an API key. */
  readonly credentialId: string;
  readonly tenantId: string;
  /** Of a cookie or an API key. */
  readonly secretHash: string;
  /** Of a signed token. */
  readonly tokenId: string;
  readonly keyId: string;
  /** Milliseconds since 1970. */
  readonly expiresAt: number;
}

/** The id of the key that a token claims to be signed with. Nothing is verified yet. */
export function claimedKeyId(token: string): string | undefined {
  if (token.length > MAX_TOKEN_LENGTH || !CANONICAL.test(token)) return undefined;
  try {
    const { kid } = decodeProtectedHeader(token);
    return isId(kid) ? kid : undefined;
  } catch {
    return undefined;
  }
}

function claimsOf({ jti, sid, tid, exp }: JWTPayload, keyId: unknown): Claims | undefined {
  if (!isId(jti) || !isId(sid) || !isId(keyId) || typeof exp !== "number") return undefined;
  return {
    tokenId: jti,
    credentialId: sid,
    secretHash: "",
    tenantId: isId(tid) ? tid : "",
    keyId,
    expiresAt: exp * 1000,
  };
}

/** What a token says, true or not. Undefined if it could not be an access token. */
export function unverifiedClaims(token: string): Claims | undefined {
  try {
    const keyId = claimedKeyId(token);
    return keyId === undefined ? undefined : claimsOf(decodeJwt(token), keyId);
  } catch {
    return undefined;
  }
}

/**
 * Whether a token says that it is one of our access tokens, true or not. An application's own JWT may
 * have the same algorithm, type and form of key id, but has another audience.
 */
export function claimsToBeOurs(token: string): boolean {
  try {
    return token.length <= MAX_TOKEN_LENGTH && decodeJwt(token).aud === ACCESS_TOKEN.audience;
  } catch {
    return false;
  }
}

/** Proves only that we issued the token. Whether its session or key is alive is a separate question. */
export async function verifyAccessToken(
  token: string,
  key: KeyObject,
  now: number,
): Promise<Claims | Reason> {
  try {
    const { payload, protectedHeader } = await jwtVerify(token, key, {
      algorithms: [ACCESS_TOKEN.algorithm],
      typ: ACCESS_TOKEN.type,
      audience: ACCESS_TOKEN.audience,
      currentDate: new Date(now),
    });
    return claimsOf(payload, protectedHeader.kid) ?? "TOKEN_INVALID";
  } catch (error) {
    return error instanceof errors.JWTExpired ? "TOKEN_EXPIRED" : "TOKEN_INVALID";
  }
}
