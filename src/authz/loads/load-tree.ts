import { fairLimiter } from "../../net/fair-queue.ts";
import { Tree } from "../cache/tree.ts";
import type { Replica } from "../replica.ts";
import type { Ask } from "./batches.ts";
import { type Demand, SharedWork } from "./demand.ts";
import type { SnapshotSource } from "./snapshot-source.ts";

/** Each can be megabytes, and takes the sidecar's one thread a while to unpack. */
const MAX_LARGE_TREES_AT_ONCE = 2;

/** The tree is in the cache afterwards, unless the load was dropped or a change spoiled it. */
export type LoadTree = (tenantId: string, credentialId: string, demand: Demand) => Promise<void>;

/** A tenant's tree is loaded once, however many checks wait for it. */
export function createTreeLoader(
  { trees, recent }: Replica,
  source: SnapshotSource,
  ask: Ask,
): LoadTree {
  const loads = new SharedWork<void>();
  const inTurn = fairLimiter(MAX_LARGE_TREES_AT_ONCE);

  async function fetch(
    tenantId: string,
    credentialId: string,
    demand: Demand,
  ): Promise<Tree | undefined> {
    const askedAt = recent.applied;
    let answer = await ask(tenantId, { about: "tree", tenantId, query: { credentialId } }, demand);
    if (answer?.tree === "large")
      answer = await inTurn(tenantId, async () =>
        demand.isWanted() ? source.largeTree(tenantId) : undefined,
      );
    const { readAt, tree } = answer ?? {};
    if (typeof tree !== "object" || readAt === undefined) return undefined;
    // Only the changes since the request were gathered, so the tree must hold all the earlier ones.
    const isRecent = readAt.epoch === askedAt?.epoch && readAt.position >= askedAt.position;
    return isRecent ? new Tree(tree, readAt) : undefined;
  }

  return (tenantId, credentialId, demand) =>
    loads.join(tenantId, demand, (all) =>
      trees.fill(tenantId, () => fetch(tenantId, credentialId, all)),
    );
}
