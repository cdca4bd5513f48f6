import { NIL } from "uuid";
import type { Claims } from "../../access/access-token.ts";
import type { CredentialFacts } from "../../access/credential-validity.ts";
import type { Proofs } from "../../access/proofs.ts";

/** The provider of a pupil's session. The SQL function `credential_facts` names it too. */
export const PIN_PROVIDER = "pin";

export interface CredentialRow extends CredentialFacts {
  readonly userId: string;
  readonly tenantId: string | null;
  readonly lastSeenAt: number;
  readonly impersonatorId: string | null;
  readonly parentSessionId: string | null;
  readonly activeOrgId: string | null;
  readonly service: boolean;
  /** For a service account's key. */
  readonly makerId: string | null;
  readonly staff: boolean;
  readonly proofs: Proofs;
  readonly country: string;
  /** The user has a second factor. */
  readonly enrolled: boolean;
  /** It is a user's own session, in a tenant that answers anomalies. */
  readonly watched: boolean;
  readonly confined: boolean;
  /** Of an OAuth token. One that a client holds for itself has no session. */
  readonly sessionId: string | null;
  readonly clientId: string | null;
  readonly audience: string;
}

/** When a session's idle limit is reached, in a query on `sessions`. */
export const IDLE_END = "last_seen_at + idle_seconds * interval '1 second'";

/** Whether a session is alive at `:now`, in a query on `sessions`. */
export const IS_LIVE = `ended_at is null and least(${IDLE_END}, absolute_expires_at) > :now`;

/**
 * Selects the CredentialRow of a session, an API key or an OAuth token. The sidecars' snapshots read
 * through the same SQL function, so they and the server's own checks cannot disagree.
 */
export const SELECT_CREDENTIAL =
  "select * from credential_facts(:credentialId, :tokenId, :secretHash)";

/** With no hash, the caller has verified the credential in some other way. */
export function credentialParameters(
  claims: Pick<Claims, "credentialId"> & Partial<Pick<Claims, "tokenId" | "secretHash">>,
): Record<string, string> {
  const { credentialId, tokenId, secretHash = "" } = claims;
  return { credentialId, tokenId: tokenId || NIL, secretHash };
}
