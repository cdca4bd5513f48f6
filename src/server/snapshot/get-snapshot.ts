import { create } from "@bufbuild/protobuf";
import { unpackOrgs } from "../../access/packed-orgs.ts";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { Refusal } from "../platform/refusal.ts";
import { getSnapshots } from "./get-snapshots.ts";
import type { LoadQueues } from "./load-queue.ts";
import { getTree } from "./trees.ts";

/**
 * Serves sidecars of release 0.1.0, which load one credential at a time. The reply includes the tenant's tree unless
 * the sidecar already has that tree.
 */
export async function getSnapshot(
  call: Call,
  request: pb.GetSnapshotRequest,
  queues: LoadQueues,
): Promise<pb.GetSnapshotResponse> {
  const { cachedTenantId } = request;
  const batch = { queries: [request], treeTenantIds: [], tenantId: cachedTenantId };
  const { readAt, results } = await getSnapshots(call, batch, queues);
  const { credential, assertion } = results[0] ?? {};
  const response = create(pb.GetSnapshotResponseSchema, { readAt, credential, assertion });
  const tenantId = credential?.tenantId;
  if (!tenantId || tenantId === cachedTenantId) return response;

  // The tree is read after `readAt`, so it is at least as new as the sidecar assumes.
  const { tree, readAt: treeReadAt } = await getTree(call, { tenantId }, queues);
  if (treeReadAt.epoch !== readAt?.epoch) throw new Refusal("UNAVAILABLE");
  const { roles, tenantSlug } = tree;
  response.tree = create(pb.TreeSnapshotSchema, { orgs: unpackOrgs(tree.orgs), roles, tenantSlug });
  return response;
}
