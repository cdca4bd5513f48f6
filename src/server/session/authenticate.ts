import { type Claims, claimedKeyId, verifyAccessToken } from "../../access/access-token.ts";
import { credentialRefusal } from "../../access/credential-validity.ts";
import type { PresentedCredential } from "../../access/presented-credential.ts";
import { FACTORS, provedWithin, STRONG_PROOFS } from "../../access/proofs.ts";
import type { Reason } from "../../access/reasons.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { type AccessRule, CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call, Caller } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { Refusal } from "../platform/refusal.ts";
import { MINUTE, SECOND } from "../platform/settings.ts";
import { findPublicKey } from "../platform/signing-keys.ts";
import { recordActivity } from "./activity.ts";
import { hasJumped, noteSighting } from "./anomalies.ts";
import { type CredentialRow, credentialParameters, SELECT_CREDENTIAL } from "./credential-row.ts";

const KEY_STANDS = "where exists (select from signing_keys where id = :keyId)";

/** The server caches nothing about sessions or keys: each call reads its own. */
export async function authenticate(
  call: Call,
  { value, inCookie }: PresentedCredential,
  rule: AccessRule,
  readOnly: boolean,
): Promise<Caller> {
  const claims =
    readSecretCredential(call.platform.secrets.admissionKey, value) ??
    (await verifyToken(call, value));
  if (typeof claims === "string") throw new Refusal(claims);
  const { credentialId, keyId } = claims;
  const sql = `${SELECT_CREDENTIAL} ${keyId === "" ? "" : KEY_STANDS}`;
  const parameters = { ...credentialParameters(claims), keyId };
  async function read(): Promise<CredentialRow> {
    const [row] = await queryAcrossTenants<CredentialRow>(
      call.platform,
      "authenticate",
      sql,
      parameters,
    );
    if (row === undefined) throw new Refusal("TOKEN_INVALID");
    assertAlive(call, row);
    return row;
  }

  let row = await read();
  if (row.watched && hasJumped(call, row.country, call.origin.address)) {
    await noteSighting(call, { credentialId, address: call.origin.address, outside: [] });
    row = await read();
  }
  const refusal = refusalUnder(rule, row, call.now.getTime(), readOnly);
  if (refusal !== undefined) throw new Refusal(refusal);

  if (!rule.passive && call.now.getTime() - row.lastSeenAt >= MINUTE)
    await recordActivity(call, [credentialId]);
  const { userId, tenantId, kind, scopes, staff, impersonatorId, makerId, hold, watched } = row;
  return {
    userId,
    credentialId,
    tenantId,
    kind,
    scopes,
    inCookie,
    staff,
    impersonatorId,
    makerId,
    hold,
    watched,
    confined: row.confined,
  };
}

/** Throws unless the credential works, or would once its user has done what they owe. */
export function assertAlive(call: Call, row: CredentialRow): void {
  const settled = { ...row, passwordSettled: true, hold: Hold.UNSPECIFIED };
  const reason = credentialRefusal(settled, call.now.getTime());
  if (reason !== undefined) throw new Refusal(reason);
}

/** What a live credential owes before it may make this call. */
function refusalUnder(
  rule: AccessRule,
  row: CredentialRow,
  now: number,
  readOnly: boolean,
): Reason | undefined {
  if (rule.beforePasswordChange && !row.passwordSettled) return undefined;
  // A session in doubt may step up, but not by a factor that it has just enrolled.
  const excused = rule.despiteHold && (rule.stepUpSeconds === 0 || row.hold === Hold.SECOND_FACTOR);
  const hold = excused ? Hold.UNSPECIFIED : row.hold;
  const refusal = credentialRefusal({ ...row, hold }, now);
  if (refusal !== undefined) return refusal;
  if (hold === Hold.READ_ONLY && !readOnly) return "SESSION_READ_ONLY";
  // Other kinds of credential are refused as such.
  if (rule.stepUpSeconds === 0 || row.kind !== CredentialKind.SESSION) return undefined;
  const kinds = row.enrolled ? STRONG_PROOFS : FACTORS;
  return provedWithin(row.proofs, kinds, rule.stepUpSeconds * SECOND, now)
    ? undefined
    : "STEP_UP_REQUIRED";
}

export async function verifyToken(call: Call, token: string): Promise<Claims | Reason> {
  const keyId = claimedKeyId(token);
  const key = keyId && (await findPublicKey(call.platform, keyId));
  return key ? verifyAccessToken(token, key, call.now.getTime()) : "TOKEN_INVALID";
}
