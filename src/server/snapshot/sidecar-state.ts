import type { Platform } from "../platform/platform.ts";
import { createActivityQueue } from "../session/activity.ts";
import { createLeaseRenewer } from "./leases.ts";
import { createLoadQueue, type LoadQueues } from "./load-queue.ts";
import { createFeedReader } from "./read-feed.ts";
/** The queues and shared queries through which one server answers all of its sidecars. */
export interface SidecarState extends LoadQueues {
  readonly queueActivity: ReturnType<typeof createActivityQueue>;
  readonly renewLease: ReturnType<typeof createLeaseRenewer>;
  readonly readFeed: ReturnType<typeof createFeedReader>;
}

export function createSidecarState(platform: Platform): SidecarState {
  return {
    snapshotLoads: createLoadQueue("snapshots"),
    treeLoads: createLoadQueue("trees"),
    queueActivity: createActivityQueue(platform),
    renewLease: createLeaseRenewer(platform),
    readFeed: createFeedReader(platform),
  };
}
