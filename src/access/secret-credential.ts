import { createHmac, hash, randomBytes, timingSafeEqual } from "node:crypto";
import { NIL, parse, stringify } from "uuid";
import type { Claims } from "./access-token.ts";

// A cookie, an API key or an OAuth token is a prefix, then in base64url: its id, its tenant's id, a random secret,
// and a tag over all of that. The tag lets anyone with the admission key turn away an invented one
// without a query. Only the stored hash admits.

export const SESSION_SECRET_PREFIX = "postern_session_";
export const API_KEY_PREFIX = "postern_key_";
export const OAUTH_TOKEN_PREFIX = "postern_oauth_";

const SHAPE = /^(postern_(?:session|key|oauth)_)([\w-]{100})$/;
const SECRET_BYTES = 32;
const TAG_BYTES = 11;

function tagOf(tokenMacKey: Uint8Array, prefix: string, body: Uint8Array): Buffer {
  return createHmac("sha256", tokenMacKey)
    .update(prefix)
    .update(body)
    .digest()
    .subarray(0, TAG_BYTES);
}

/** What is stored in a random token's place. With 256 random bits, a fast hash is enough. */
export function hashToken(token: string): string {
  return hash("sha256", token, "base64url");
}

export function newSecretCredential(
  tokenMacKey: Uint8Array,
  prefix: typeof SESSION_SECRET_PREFIX | typeof API_KEY_PREFIX | typeof OAUTH_TOKEN_PREFIX,
  { id, tenantId }: { readonly id: string; readonly tenantId?: string | null },
): string {
  const body = Buffer.concat([parse(id), parse(tenantId ?? NIL), randomBytes(SECRET_BYTES)]);
  return prefix + Buffer.concat([body, tagOf(tokenMacKey, prefix, body)]).toString("base64url");
}

/** Undefined for anything that this installation did not make. */
export function readSecretCredential(tokenMacKey: Uint8Array, value: string): Claims | undefined {
  const [, prefix, encoded] = SHAPE.exec(value) ?? [];
  if (prefix === undefined || encoded === undefined) return undefined;
  const bytes = Buffer.from(encoded, "base64url");
  const body = bytes.subarray(0, -TAG_BYTES);
  if (!timingSafeEqual(bytes.subarray(-TAG_BYTES), tagOf(tokenMacKey, prefix, body)))
    return undefined;
  const tenantId = stringify(body, 16);
  return {
    credentialId: stringify(body),
    tenantId: tenantId === NIL ? "" : tenantId,
    secretHash: hashToken(value),
    tokenId: "",
    keyId: "",
    expiresAt: Number.POSITIVE_INFINITY,
  };
}
