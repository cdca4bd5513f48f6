import { type Claims, claimedKeyId, verifyAccessToken } from "../../access/access-token.ts";
import { credentialRefusal } from "../../access/credential-validity.ts";
import type { PresentedCredential } from "../../access/presented-credential.ts";
import type { Reason } from "../../access/reasons.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import type { AccessRule } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call, Caller } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { Refusal } from "../platform/refusal.ts";
import { MINUTE } from "../platform/settings.ts";
import { findPublicKey } from "../platform/signing-keys.ts";
import { recordActivity } from "./activity.ts";
import { type CredentialRow, credentialParameters, SELECT_CREDENTIAL } from "./credential-row.ts";

const KEY_STANDS = "and exists (select from signing_keys where id = :keyId)";

/** The server caches nothing about sessions or keys: each call reads its own. */
export async function authenticate(
  call: Call,
  { value, inCookie }: PresentedCredential,
  { beforePasswordChange, passive }: Pick<AccessRule, "beforePasswordChange" | "passive">,
): Promise<Caller> {
  const claims =
    readSecretCredential(call.platform.secrets.admissionKey, value) ??
    (await verifyToken(call, value));
  if (typeof claims === "string") throw new Refusal(claims);
  const { credentialId, keyId } = claims;
  const [row] = await queryAcrossTenants<CredentialRow>(
    call.platform,
    "authenticate",
    `${SELECT_CREDENTIAL} ${keyId === "" ? "" : KEY_STANDS}`,
    { ...credentialParameters(claims), keyId },
  );
  if (row === undefined) throw new Refusal("TOKEN_INVALID");
  assertUsable(call, row, beforePasswordChange);

  if (!passive && call.now.getTime() - row.lastSeenAt >= MINUTE)
    await recordActivity(call, [credentialId]);
  const { userId, tenantId, kind, scopes, staff, impersonatorId, makerId } = row;
  return { userId, credentialId, tenantId, kind, scopes, inCookie, staff, impersonatorId, makerId };
}

export function assertUsable(call: Call, row: CredentialRow, beforePasswordChange: boolean): void {
  const reason = credentialRefusal(row, call.now.getTime());
  if (reason === undefined || (reason === "PASSWORD_CHANGE_REQUIRED" && beforePasswordChange))
    return;
  throw new Refusal(reason);
}

export async function verifyToken(call: Call, token: string): Promise<Claims | Reason> {
  const keyId = claimedKeyId(token);
  const key = keyId && (await findPublicKey(call.platform, keyId));
  return key ? verifyAccessToken(token, key, call.now.getTime()) : "TOKEN_INVALID";
}
