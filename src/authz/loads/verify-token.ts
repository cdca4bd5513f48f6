import { type Claims, unverifiedClaims, verifyAccessToken } from "../../access/access-token.ts";
import type { Reason } from "../../access/reasons.ts";
import { readSecretCredential } from "../../access/secret-credential.ts";
import { fairLimiter } from "../../net/fair-queue.ts";
import { copied } from "../cache/shared-text.ts";
import { claimsOf } from "../cache/snapshots.ts";
import { hasLostKey, type Replica } from "../replica.ts";
import type { Demand } from "./demand.ts";

/** Enough to keep Node's threads busy. The rest wait where the tenants can take turns. */
const MAX_VERIFYING = 16;

/** A token that looks like one of ours. Nothing in it may be trusted before `verify`. */
export interface Candidate {
  /** A copy to keep, which does not hold on to the request that it came in. */
  readonly token: string;
  /** Whose turn and whose share of the waiting room it uses. */
  readonly queueKey: string;
  verify(demand: Demand): Claims | Promise<Claims | Reason>;
}

const verified = (token: string, claims: Claims): Candidate => ({
  token,
  queueKey: claims.tenantId,
  verify: () => claims,
});

/** Costs no call, so invented credentials reach neither the server nor the cache. */
export function createTokenReader(replica: Replica): (token: string) => Candidate | Reason {
  const { keys, principals, trees, clocks } = replica;
  const inTurn = fairLimiter(MAX_VERIFYING);

  return (presented) => {
    const seen = principals.lastSeen(presented);
    if (seen !== undefined) {
      if (hasLostKey(replica, seen)) return "TOKEN_INVALID";
      const hasExpired = clocks.wall() >= seen.tokenExpiresAt;
      return hasExpired ? "TOKEN_EXPIRED" : verified(seen.token, claimsOf(seen));
    }
    const claimed = unverifiedClaims(presented);
    const key = claimed && keys.get(claimed.keyId);
    if (claimed === undefined || key === undefined) {
      const claims = readSecretCredential(replica.tokenMacKey, presented);
      return claims ? verified(copied(presented), claims) : "TOKEN_INVALID";
    }
    // Anyone can claim any tenant. Those that we do not know share a turn, so inventing many gains nothing.
    const queueKey = trees.knows(claimed.tenantId) ? claimed.tenantId : "";
    const token = copied(presented);
    const verify = async (demand: Demand): Promise<Claims | Reason> =>
      demand.isWanted() ? verifyAccessToken(token, key, clocks.wall()) : "UNAVAILABLE";
    return { token, queueKey, verify: (demand) => inTurn(queueKey, () => verify(demand)) };
  };
}
