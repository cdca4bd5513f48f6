import { SnapshotService } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { bind, withoutCaller } from "../platform/handlers.ts";
import { getSnapshot } from "./get-snapshot.ts";
import { releaseLease } from "./leases.ts";
import { sync } from "./sync.ts";

export const snapshotServices = [
  ...bind(SnapshotService, {
    sync: withoutCaller(sync),
    releaseLease: withoutCaller(releaseLease),
    getSnapshot: withoutCaller(getSnapshot),
  }),
];
