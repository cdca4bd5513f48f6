import { fairLimiter } from "../../net/fair-queue.ts";
import type { Call } from "../platform/call.ts";
import { SNAPSHOT_CONNECTIONS } from "../platform/db/pools.ts";
import { Refusal } from "../platform/refusal.ts";
import { SECOND } from "../platform/settings.ts";

/**
 * How long a load may wait in the queue. A sidecar waits 1.5 seconds for snapshots. A load that starts later than this
 * limit would usually finish after the sidecar has given up, so a server with a long backlog would get nothing useful
 * done.
 */
const MAX_QUEUED_MS = { snapshots: SECOND, trees: 20 * SECOND };

/**
 * Runs a sidecar's load when a connection is free, sharing the connections fairly among tenants. Refuses the load if
 * the sidecar has disconnected or the load has waited too long.
 */
export type LoadQueue = <T>(call: Call, tenantId: string, work: () => Promise<T>) => Promise<T>;

/** Trees and snapshots each get half of the connections, so that no session's load waits behind a large tree. */
export function createLoadQueue(kind: keyof typeof MAX_QUEUED_MS): LoadQueue {
  const limitPerTenant = fairLimiter(SNAPSHOT_CONNECTIONS / 2);
  return ({ metadata }, tenantId, work) => {
    const queuedAt = performance.now();
    return limitPerTenant(tenantId, () => {
      if (metadata.signal?.aborted || performance.now() - queuedAt > MAX_QUEUED_MS[kind])
        throw new Refusal("OVERLOADED", { retryAfterMs: SECOND });
      return work();
    });
  };
}

export type LoadQueues = Readonly<Record<"snapshotLoads" | "treeLoads", LoadQueue>>;
