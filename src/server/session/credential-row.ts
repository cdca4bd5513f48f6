import { NIL } from "uuid";
import type { Claims } from "../../access/access-token.ts";
import type { CredentialFacts } from "../../access/credential-validity.ts";
import type { Proofs } from "../../access/proofs.ts";
import type { Caller } from "../platform/caller.ts";
import type { Tx } from "../platform/db/transactions.ts";

/** The provider of a pupil's session. The SQL behind `credential_facts` contains the same string. */
export const PIN_PROVIDER = "pin";

export interface CredentialRow extends CredentialFacts {
  readonly kind: Caller["kind"];
  readonly userId: string;
  readonly tenantId: string | null;
  readonly lastSeenAt: number;
  readonly impersonatorId: string | null;
  readonly parentSessionId: string | null;
  readonly activeOrgId: string | null;
  readonly service: boolean;
  /** For a service account's API key, the user who created the key. */
  readonly makerId: string | null;
  readonly staff: boolean;
  readonly proofs: Proofs;
  readonly country: string;
  /** The user has a second factor. */
  readonly enrolled: boolean;
  /** True for a user's own session in a tenant that has turned on anomaly detection. */
  readonly anomalyDetection: boolean;
  readonly tenantRestricted: boolean;
  /** The session behind an OAuth token. A client-credentials token has no session. */
  readonly sessionId: string | null;
  readonly clientId: string | null;
  readonly audience: string;
}

const FUNCTIONS = {
  session: "session_facts",
  "API key": "api_key_facts",
  "OAuth token": "oauth_token_facts",
};
export type CredentialTable = keyof typeof FUNCTIONS;

/**
 * Returns SQL that selects the CredentialRow of one kind of credential. Its parameters come from
 * `credentialParameters`.
 */
export const selectFacts = (kind: CredentialTable): string =>
  `select * from ${FUNCTIONS[kind]}(:credentialId, :tokenId, :secretHash)`;

export async function factsOfSession(
  { em }: Tx,
  credentialId: string,
): Promise<CredentialRow | undefined> {
  return (
    await em.execute<CredentialRow[]>(
      selectFacts("session"),
      credentialParameters({ credentialId }),
    )
  )[0];
}

/** Omit `secretHash` only for a credential that was verified in another way, because the SQL then checks no secret. */
export function credentialParameters(
  claims: Pick<Claims, "credentialId"> & Partial<Pick<Claims, "tokenId" | "secretHash">>,
): Record<string, string> {
  const { credentialId, tokenId, secretHash = "" } = claims;
  return { credentialId, tokenId: tokenId || NIL, secretHash };
}
