import type { Tier } from "../gen/postern/org/v1/entitlement_service_pb.ts";

declare global {
  /** Add a key for each tier of your postern.yaml, and `TierName` includes it: `declare global { interface PosternTiers { pro: true } }`. */
  interface PosternTiers {
    free: true;
  }
}

export type TierName = Lowercase<Exclude<keyof typeof Tier, "UNSPECIFIED">> | keyof PosternTiers;

/** Who made a request that the sidecar let through. */
export interface Identity {
  readonly userId: string;
  /** The session's id, or the API key's. */
  readonly credentialId: string;
  /** Undefined for a session in no tenant. */
  readonly tenantId: string | undefined;
  /** Set on a rule with an `action`. */
  readonly orgId: string | undefined;
  /** Held on that org, or else on the root. Nearest first. */
  readonly roles: readonly string[];
  readonly tier: TierName;
  /** The member of staff or the owner who is acting as the user. */
  readonly impersonatorId: string | undefined;
  /** The parent who is acting for the user, their child. */
  readonly actingParentId: string | undefined;
}

/** KEYS_UNAVAILABLE says nothing about the caller: answer it with 503, and the others with 401. */
export type IdentityErrorReason =
  | "HEADER_MALFORMED"
  | "ASSERTION_MISSING"
  | "ASSERTION_INVALID"
  | "ASSERTION_EXPIRED"
  | "KEYS_UNAVAILABLE";

export class IdentityError extends Error {
  override readonly name = "IdentityError";
  readonly reason: IdentityErrorReason;

  constructor(reason: IdentityErrorReason, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.reason = reason;
  }
}
