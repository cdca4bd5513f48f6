import { SnapshotService } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { bind, withCaller, withoutCaller } from "../platform/handlers.ts";
import { getSnapshot } from "./get-snapshot.ts";
import { listSidecars, releaseLease } from "./leases.ts";
import { reportAccess } from "./report-access.ts";
import { sync } from "./sync.ts";

export const snapshotServices = [
  ...bind(SnapshotService, {
    sync: withoutCaller(sync),
    releaseLease: withoutCaller(releaseLease),
    getSnapshot: withoutCaller(getSnapshot),
    reportAccess: withoutCaller(reportAccess),
    listSidecars: withCaller(listSidecars),
  }),
];
