import { NIL } from "uuid";
import type { Claims } from "../../access/access-token.ts";
import type { CredentialFacts } from "../../access/credential-validity.ts";
import type { Proofs } from "../../access/proofs.ts";
import type { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call } from "../platform/call.ts";
import type { Caller, OverviewParts, SessionOverview } from "../platform/caller.ts";
import { lookUpAcrossTenants } from "../platform/db/pools.ts";
import type { Tx } from "../platform/db/transactions.ts";

/** The provider of a pupil's session. The SQL behind `credential_facts` contains the same string. */
export const PIN_PROVIDER = "pin";

export interface CredentialRow extends CredentialFacts {
  readonly kind: Exclude<Caller["kind"], typeof CredentialKind.MANAGEMENT_TOKEN>;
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
  readonly overview?: SessionOverview;
}

export type CredentialTable = "session" | "api_key" | "oauth_token";

/**
 * Reads the facts of a credential, from the first of `kinds` that has it. Omit `secretHash` only for a credential that
 * was verified in another way, because the SQL then checks no secret.
 */
export async function findFacts(
  call: Call,
  kinds: readonly CredentialTable[],
  { credentialId, tokenId, secretHash = "", keyId }: Pick<Claims, "credentialId"> & Partial<Claims>,
  withOverview?: OverviewParts,
): Promise<CredentialRow | undefined> {
  const item = {
    kinds,
    id: credentialId,
    tokenId: tokenId || NIL,
    hash: secretHash,
    keyId: keyId || null,
    withRows: withOverview === "rights and rows" || undefined,
  };
  const lookUp = (from: string): Promise<CredentialRow | undefined> =>
    lookUpAcrossTenants(
      call,
      "authenticate",
      `select number, facts as found from ${from}(:items)`,
      item,
    );
  if (!withOverview || !kinds.includes("session")) return lookUp("authenticate");
  // A signed token that names no session is a service token.
  return (
    (await lookUp("authenticate_with_overview")) ??
    (kinds.length > 1
      ? findFacts(call, ["api_key"], { credentialId, tokenId, secretHash, keyId })
      : undefined)
  );
}

export async function factsOfSession(
  { em }: Tx,
  sessionId: string,
): Promise<CredentialRow | undefined> {
  const [row] = await em.execute<{ facts: CredentialRow | null }[]>(
    "select facts_in_scope(?) as facts",
    [sessionId],
  );
  return row?.facts ?? undefined;
}
