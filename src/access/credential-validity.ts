import { Hold } from "../gen/postern/api/v1/factor_pb.ts";
import { CredentialKind } from "../gen/postern/api/v1/options_pb.ts";
import type { Reason } from "./reasons.ts";

/** What is known of a session or an API key. Times are milliseconds since 1970. */
export interface CredentialFacts {
  readonly kind: CredentialKind;
  readonly open: boolean;
  readonly tokenStands: boolean;
  readonly userActive: boolean;
  /** True for a session in no tenant. */
  readonly tenantActive: boolean;
  /** The user needs no parent's consent, or has it. */
  readonly consentSettled: boolean;
  /** No parent is acting for a child, or one is and still may. */
  readonly childContextStands: boolean;
  readonly passwordSettled: boolean;
  readonly hold: Hold;
  readonly idleExpiresAt: number;
  readonly absoluteExpiresAt: number;
  readonly scopes: readonly string[];
}

/** Whether a credential of this kind is a row of sessions, and not of API keys. */
export function isSession(kind: CredentialKind): boolean {
  return (
    kind === CredentialKind.SESSION || kind === CredentialKind.ACTING_PARENT || isByStaff(kind)
  );
}

function isByStaff(kind: CredentialKind): boolean {
  return kind === CredentialKind.IMPERSONATION || kind === CredentialKind.STAFF_VISIT;
}

/**
 * Why a credential cannot be used now, if it cannot. A deadline is passed at its very instant. What
 * the user can put right comes last, because a few calls are open despite it.
 */
export function credentialRefusal(facts: CredentialFacts, now: number): Reason | undefined {
  const oauth = facts.kind === CredentialKind.OAUTH_TOKEN;
  const session = oauth || isSession(facts.kind);
  if (!facts.open) return session ? "SESSION_ENDED" : "API_KEY_REVOKED";
  if (!facts.tokenStands) return "TOKEN_REVOKED";
  if (!facts.userActive) return "USER_INACTIVE";
  if (!facts.tenantActive) return "TENANT_SUSPENDED";
  if (now >= facts.absoluteExpiresAt)
    return oauth ? "TOKEN_EXPIRED" : session ? "SESSION_EXPIRED_ABSOLUTE" : "API_KEY_EXPIRED";
  if (now >= facts.idleExpiresAt) return "SESSION_EXPIRED_IDLE";
  if (!facts.childContextStands) return "CHILD_CONTEXT_INVALID";
  if (!facts.consentSettled) return "PARENTAL_CONSENT_REQUIRED";
  if (!facts.passwordSettled) return "PASSWORD_CHANGE_REQUIRED";
  if (facts.hold === Hold.UNSPECIFIED || facts.hold === Hold.READ_ONLY) return undefined;
  return facts.hold === Hold.SECOND_FACTOR ? "SECOND_FACTOR_REQUIRED" : "SESSION_IN_DOUBT";
}

/** The same, leaving out what the user can put right, such as a second factor that they owe. */
export function lastingRefusal(facts: CredentialFacts, now: number): Reason | undefined {
  return credentialRefusal({ ...facts, passwordSettled: true, hold: Hold.UNSPECIFIED }, now);
}

/** Whether a credential may do all that its user may. The scopes of a management token limit its RPCs, and not its actions. */
export const isUnscoped = (kind: CredentialKind): boolean =>
  isSession(kind) || kind === CredentialKind.MANAGEMENT_TOKEN;

export function withinScopes(
  { kind, scopes }: Pick<CredentialFacts, "kind" | "scopes">,
  action: string,
): boolean {
  return isUnscoped(kind) || scopes.includes(action);
}
