import { createPublicKey, type KeyObject } from "node:crypto";
import { allowOrigins, type OriginTest } from "../access/origins.ts";
import type { SyncResponse } from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { Assertions } from "./assertions.ts";
import type { Clocks } from "./clocks.ts";
import { Lease } from "./lease.ts";
import { RecentChanges } from "./recent-changes.ts";
import { SnapshotCache } from "./snapshot-cache.ts";

/** What a sidecar knows. The feed's follower and the loader write it, and checks read it. */
export interface Replica {
  readonly clocks: Clocks;
  readonly lease: Lease;
  readonly cache: SnapshotCache;
  readonly assertions: Assertions;
  readonly recent: RecentChanges;
  readonly keys: Map<string, KeyObject>;
  admissionKey: Uint8Array;
  isAllowedOrigin: OriginTest;
  signInUrl: string;
  /** Sessions and keys to report as active with the next Sync. */
  readonly activeCredentialIds: Set<string>;
}

export function createReplica(clocks: Clocks, cacheBytes: number): Replica {
  const assertionBytes = Math.ceil(cacheBytes / 8);
  return {
    clocks,
    lease: new Lease(clocks),
    cache: new SnapshotCache(cacheBytes - assertionBytes),
    assertions: new Assertions(assertionBytes),
    recent: new RecentChanges(),
    keys: new Map(),
    admissionKey: new Uint8Array(),
    isAllowedOrigin: () => false,
    signInUrl: "",
    activeCredentialIds: new Set(),
  };
}

/** Synchronous, so that no check sees a reply half applied. The position moves last. */
export function applyReply(replica: Replica, reply: SyncResponse): void {
  const { cache, keys, recent } = replica;
  if (reply.settings !== undefined) {
    replica.admissionKey = reply.settings.admissionKey;
    replica.signInUrl = reply.settings.signInUrl;
    replica.isAllowedOrigin = allowOrigins(reply.settings.allowedOrigins);
  }
  if (reply.dropCache) cache.clear();
  for (const change of reply.changes) cache.apply(change);
  if (reply.keySet !== undefined) {
    keys.clear();
    for (const { id, x, y } of reply.keySet.keys) {
      keys.set(id, createPublicKey({ format: "jwk", key: { kty: "EC", crv: "P-256", x, y } }));
    }
  }
  recent.apply(reply);
}
