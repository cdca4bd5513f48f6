import { type Claims, unverifiedClaims, verifyAccessToken } from "../../access/access-token.ts";
import type { Reason } from "../../access/reasons.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import { fairLimiter } from "../../net/fair-queue.ts";
import type { Replica } from "../replica.ts";
import type { Demand } from "./demand.ts";

/** Enough to keep Node's threads busy. The rest wait where the tenants can take turns. */
const MAX_VERIFYING = 16;

/** A token that looks like one of ours. Nothing in it may be trusted before `verify`. */
export interface Candidate {
  /** Whose turn and whose share of the waiting room it uses. */
  readonly queueKey: string;
  verify(demand: Demand): Promise<Claims | Reason>;
}

/** Costs no call, so invented credentials reach neither the server nor the cache. */
export function createTokenReader(replica: Replica): (token: string) => Candidate | Reason {
  const { keys, principals, trees, clocks } = replica;
  const inTurn = fairLimiter(MAX_VERIFYING);

  return (token) => {
    const claimed = unverifiedClaims(token);
    const key = claimed && keys.get(claimed.keyId);
    if (claimed === undefined || key === undefined) {
      const claims = readSecretCredential(replica.admissionKey, token);
      return claims ? { queueKey: claims.tenantId, verify: async () => claims } : "TOKEN_INVALID";
    }
    // Anyone can claim any tenant. Those that we do not know share a turn, so inventing many gains nothing.
    const queueKey = trees.knows(claimed.tenantId) ? claimed.tenantId : "";
    return {
      queueKey,
      async verify(demand) {
        if (principals.hasSeen(token))
          return clocks.wall() < claimed.expiresAt ? claimed : "TOKEN_EXPIRED";
        return inTurn(queueKey, async () =>
          demand.isWanted() ? verifyAccessToken(token, key, clocks.wall()) : "UNAVAILABLE",
        );
      },
    };
  };
}
