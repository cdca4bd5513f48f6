import type { Reason } from "./reasons.ts";

/** Times are milliseconds since 1970. */
export interface SessionFacts {
  readonly open: boolean;
  readonly userActive: boolean;
  /** True for a session in no tenant. */
  readonly tenantActive: boolean;
  readonly idleExpiresAt: number;
  readonly absoluteExpiresAt: number;
}

/** Why a session cannot be used now, if it cannot. A deadline is passed at its very instant. */
export function sessionRefusal(session: SessionFacts, now: number): Reason | undefined {
  if (!session.open) return "SESSION_ENDED";
  if (!session.userActive) return "USER_INACTIVE";
  if (!session.tenantActive) return "TENANT_SUSPENDED";
  if (now >= session.absoluteExpiresAt) return "SESSION_EXPIRED_ABSOLUTE";
  if (now >= session.idleExpiresAt) return "SESSION_EXPIRED_IDLE";
  return undefined;
}
