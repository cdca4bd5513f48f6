import { SnapshotService } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { bind, withCaller, withoutCaller } from "../platform/handlers.ts";
import { getSnapshot } from "./get-snapshot.ts";
import { getSnapshots } from "./get-snapshots.ts";
import { listSidecars, releaseLease } from "./leases.ts";
import { reportAccess } from "./report-access.ts";
import type { SidecarState } from "./sidecar-state.ts";
import { followFeed, sync } from "./sync.ts";
import { getTree } from "./trees.ts";

export const snapshotServices = bind<typeof SnapshotService, SidecarState>(SnapshotService, {
  sync: withoutCaller(sync),
  followFeed: withoutCaller(followFeed),
  releaseLease: withoutCaller(releaseLease),
  getSnapshots: withoutCaller(getSnapshots),
  getTree: withoutCaller(getTree),
  getSnapshot: withoutCaller(getSnapshot),
  reportAccess: withoutCaller(reportAccess),
  listSidecars: withCaller(listSidecars),
});
