import { create } from "@bufbuild/protobuf";
import { BUILT_IN_ROLES } from "../../access/roles.ts";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { FOR_SNAPSHOTS, queryFeed } from "../platform/db/pools.ts";
import type { LoadQueues } from "./load-queue.ts";

export interface RoleRow {
  readonly name: string;
  /** Null for a built-in role. */
  readonly actions: string[] | null;
}

/** What the SQL function `read_tree` returns. */
export type TreeRow = Pick<pb.PackedTree, "tenantId" | "tenantSlug" | "orgs"> & {
  readonly roles: RoleRow[];
};

export function roleSnapshot({ name, actions }: RoleRow): pb.RoleSnapshot {
  return create(pb.RoleSnapshotSchema, {
    name,
    actions: actions ?? [...(BUILT_IN_ROLES.get(name) ?? [])],
  });
}

export function packedTree(row: TreeRow): pb.PackedTree {
  return create(pb.PackedTreeSchema, { ...row, roles: row.roles.map(roleSnapshot) });
}

const READ_TREE = "select epoch, head::float8, read_tree(:tenantId) as tree from change_feed";

export async function getTree(
  call: Call,
  { tenantId }: Pick<pb.GetTreeRequest, "tenantId">,
  { treeLoads }: LoadQueues,
): Promise<{ readAt: pb.Cursor; tree: pb.PackedTree }> {
  type Row = { epoch: string; head: number; tree: TreeRow };
  const row = await treeLoads(call, tenantId, () =>
    queryFeed<Row>(call, READ_TREE, { tenantId }, FOR_SNAPSHOTS),
  );
  const readAt = create(pb.CursorSchema, { epoch: row.epoch, position: BigInt(row.head) });
  return { readAt, tree: packedTree(row.tree) };
}
