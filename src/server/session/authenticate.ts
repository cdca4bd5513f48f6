import { type Claims, claimedKeyId, verifyAccessToken } from "../../access/access-token.ts";
import { credentialRefusal, lastingRefusal } from "../../access/credential-validity.ts";
import type { PresentedCredential } from "../../access/presented-credential.ts";
import { FACTORS, provedWithin, STRONG_PROOFS } from "../../access/proofs.ts";
import type { Reason } from "../../access/reasons.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { type AccessRule, CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call, Caller } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { findPublicKey } from "../platform/keys/signing-keys.ts";
import { Refusal } from "../platform/refusal.ts";
import { MINUTE, SECOND } from "../platform/settings.ts";
import { recordActivity } from "./activity.ts";
import { hasJumped, noteSighting } from "./anomalies.ts";
import { type CredentialRow, credentialParameters, SELECT_CREDENTIAL } from "./credential-row.ts";

const KEY_STANDS = "where exists (select from signing_keys where id = :keyId)";

interface Found {
  readonly claims: Claims;
  readonly row: CredentialRow;
}

/** The server caches nothing about sessions or keys: each call reads its own. */
async function findAlive(call: Call, value: string): Promise<Found | Reason> {
  const claims =
    readSecretCredential(call.platform.secrets.admissionKey, value) ??
    (await verifyToken(call, value));
  if (typeof claims === "string") return claims;
  const { keyId } = claims;
  const [row] = await queryAcrossTenants<CredentialRow>(
    call,
    "authenticate",
    `${SELECT_CREDENTIAL} ${keyId === "" ? "" : KEY_STANDS}`,
    { ...credentialParameters(claims), keyId },
  );
  if (row === undefined) return "TOKEN_INVALID";
  return lastingRefusal(row, call.now.getTime()) ?? { claims, row };
}

/** Of several cookies, the one whose session is alive. */
async function findPresented(
  call: Call,
  { value, cookies = [value] }: PresentedCredential,
  rule: AccessRule,
): Promise<Found> {
  const results = await Promise.all(cookies.map((each) => findAlive(call, each)));
  const [found, another] = results.filter((result) => typeof result !== "string");
  const reasons = results.filter((result) => typeof result === "string");
  if (found === undefined)
    throw new Refusal(reasons.findLast((reason) => reason !== "TOKEN_INVALID") ?? "TOKEN_INVALID");
  if (another !== undefined && !rule.despiteSeveralCookies)
    throw new Refusal("CREDENTIAL_AMBIGUOUS");
  return found;
}

export async function authenticate(
  call: Call,
  presented: PresentedCredential,
  rule: AccessRule,
  readOnly: boolean,
): Promise<Caller> {
  const { inCookie } = presented;
  let { claims, row } = await findPresented(call, presented, rule);
  const { credentialId } = claims;
  if (row.watched && hasJumped(call, row.country, call.origin.address)) {
    await noteSighting(call, { credentialId, address: call.origin.address, outside: [] });
    ({ row } = await findPresented(call, presented, rule));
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
  const reason = lastingRefusal(row, call.now.getTime());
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
