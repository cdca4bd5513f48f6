import { LRUCache } from "lru-cache";
import { type Claims, claimedKeyId, verifyAccessToken } from "../access/access-token.ts";
import type { Reason } from "../access/reasons.ts";
import { readSecretCredential } from "../access/secret-credential.ts";
import { SnapshotService } from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Replica } from "./replica.ts";
import type { ServerClient } from "./server-client.ts";
import { subjectsOf } from "./snapshot-cache.ts";
import { readPrincipal, readTree, type Snapshot } from "./snapshots.ts";

/** Under the timeout in Envoy's shipped configuration, so that the caller learns the reason. */
const LOAD_TIMEOUT_MS = 1500;
/** Each further attempt means that the subject changed again during one round trip. */
const MAX_ATTEMPTS = 5;

/** Past these, a miss is refused at once. Cached callers are not affected, and memory stays bounded. */
const MAX_VERIFYING = 1000;
const MAX_LOADING = 1000;
/** Credentials that we once made and the server no longer knows. They never come back. */
const MAX_FORGOTTEN = 10_000;

export interface AssertionRequest {
  readonly audience: string;
  readonly assertionOrg: string;
}

export type LoadSnapshot = (
  token: string,
  assertion?: AssertionRequest,
) => Promise<Snapshot | Reason>;

/** Checks that miss together share one load, and none of them gets one that was overtaken. */
export function createLoader(
  replica: Replica,
  server: ServerClient,
  onLoad: () => void,
): LoadSnapshot {
  const { cache, recent, keys, clocks } = replica;
  const loading = new Map<string, Promise<Snapshot | Reason>>();
  const forgotten = new LRUCache<string, true>({ max: MAX_FORGOTTEN });
  let verifying = 0;

  /** Costs no call, so invented credentials reach neither the server nor the cache. */
  async function verify(token: string): Promise<Claims | Reason> {
    const key = keys.get(claimedKeyId(token) ?? "");
    if (key === undefined)
      return readSecretCredential(replica.admissionKey, token) ?? "TOKEN_INVALID";
    if (verifying >= MAX_VERIFYING) return "OVERLOADED";
    verifying += 1;
    const claims = await verifyAccessToken(token, key, clocks.wall());
    verifying -= 1;
    return claims;
  }

  async function verifyAndLoad(
    token: string,
    assertion?: AssertionRequest,
  ): Promise<Snapshot | Reason> {
    const claims = forgotten.has(token) ? "TOKEN_INVALID" : await verify(token);
    if (typeof claims === "string") return claims;
    if (loading.size - verifying > MAX_LOADING) return "OVERLOADED";
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt += 1) {
      const snapshot = await loadOnce(token, claims, assertion);
      if (snapshot !== undefined) return snapshot;
    }
    return "UNAVAILABLE";
  }

  /** Undefined if the load must be repeated. */
  async function loadOnce(
    token: string,
    claims: Claims,
    assertion?: AssertionRequest,
  ): Promise<Snapshot | Reason | undefined> {
    const { credentialId, tokenId, secretHash } = claims;
    const cachedTenantId = cache.tree(claims.tenantId) ? claims.tenantId : "";
    onLoad();
    const reply = await server.call(
      SnapshotService.method.getSnapshot,
      { credentialId, tokenId, secretHash, cachedTenantId, ...assertion },
      LOAD_TIMEOUT_MS,
    );
    if (reply.credential === undefined) {
      forgotten.set(token, true);
      return "TOKEN_INVALID";
    }
    // From here to the decision nothing yields to I/O, so no change can be applied in between.
    const principal = readPrincipal(claims, reply.credential, clocks.wall());
    if (recent.overtook(reply.readAt, subjectsOf(principal))) return undefined;
    const tree = reply.tree ? readTree(reply.tree) : cache.tree(principal.tenantId);
    if (tree === undefined && principal.tenantId !== "") return undefined;
    if (reply.assertion !== "") replica.assertions.add(reply.assertion);
    cache.set(token, { principal, tree });
    return { principal, tree };
  }

  return (token, assertion) => {
    const key = assertion
      ? `${assertion.audience} ${assertion.assertionOrg} ${token}`
      : `  ${token}`;
    const load =
      loading.get(key) ?? verifyAndLoad(token, assertion).finally(() => loading.delete(key));
    loading.set(key, load);
    return load;
  };
}
