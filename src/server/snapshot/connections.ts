import { fairLimiter } from "../../net/fair-queue.ts";
import type { Call } from "../platform/call.ts";
import { SNAPSHOT_CONNECTIONS } from "../platform/db/transactions.ts";
import { perPlatform } from "../platform/per-platform.ts";
import { Refusal } from "../platform/refusal.ts";
import { SECOND } from "../platform/settings.ts";

/** Large trees have connections of their own, so that no session's load waits behind one. */
const limitersOf = perPlatform(() => ({
  snapshots: fairLimiter(SNAPSHOT_CONNECTIONS / 2),
  trees: fairLimiter(SNAPSHOT_CONNECTIONS / 2),
}));

/**
 * A sidecar waits 1.5 seconds for snapshots. Work that starts later than this would mostly finish
 * after its caller has left, and a server under a long backlog would then get nothing done.
 */
const MAX_QUEUED_MS = { snapshots: SECOND, trees: 20 * SECOND };

/** Runs a sidecar's load when a connection is free and it is the tenant's turn, unless the caller has gone. */
export function inTurn<T>(
  { platform, origin }: Call,
  kind: "snapshots" | "trees",
  tenantId: string,
  work: () => Promise<T>,
): Promise<T> {
  const queuedAt = performance.now();
  return limitersOf(platform)[kind](tenantId, () => {
    if (origin.signal?.aborted || performance.now() - queuedAt > MAX_QUEUED_MS[kind])
      throw new Refusal("OVERLOADED", { retryAfterMs: SECOND });
    return work();
  });
}
