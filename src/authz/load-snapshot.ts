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

export type LoadSnapshot = (token: string) => Promise<Snapshot | Reason>;

/** Checks that miss together share one load, and none of them gets one that was overtaken. */
export function createLoader(replica: Replica, server: ServerClient): LoadSnapshot {
  const { cache, recent, keys, clocks } = replica;
  const loading = new Map<string, Promise<Snapshot | Reason>>();

  async function verifyAndLoad(token: string): Promise<Snapshot | Reason> {
    const key = keys.get(claimedKeyId(token) ?? "");
    const claims = key
      ? await verifyAccessToken(token, key, clocks.wall())
      : (readSecretCredential(replica.admissionKey, token) ?? "TOKEN_INVALID");
    if (typeof claims === "string") return claims;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt += 1) {
      const snapshot = await loadOnce(token, claims);
      if (snapshot !== undefined) return snapshot;
    }
    return "UNAVAILABLE";
  }

  /** Undefined if the load must be repeated. */
  async function loadOnce(token: string, claims: Claims): Promise<Snapshot | Reason | undefined> {
    const { credentialId, tokenId, secretHash } = claims;
    const cachedTenantId = cache.tree(claims.tenantId) ? claims.tenantId : "";
    const reply = await server.call(
      SnapshotService.method.getSnapshot,
      { credentialId, tokenId, secretHash, cachedTenantId },
      LOAD_TIMEOUT_MS,
    );
    if (reply.credential === undefined) return "TOKEN_INVALID";
    // From here to the decision nothing yields to I/O, so no change can be applied in between.
    const principal = readPrincipal(claims, reply.credential, clocks.wall());
    if (recent.overtook(reply.readAt, subjectsOf(principal))) return undefined;
    const tree = reply.tree ? readTree(reply.tree) : cache.tree(principal.tenantId);
    if (tree === undefined && principal.tenantId !== "") return undefined;
    cache.set(token, { principal, tree });
    return { principal, tree };
  }

  return (token) => {
    const load = loading.get(token) ?? verifyAndLoad(token).finally(() => loading.delete(token));
    loading.set(token, load);
    return load;
  };
}
