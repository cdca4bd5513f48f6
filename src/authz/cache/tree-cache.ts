import { LRUCache } from "lru-cache";
import { type Change, ChangeKind } from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Tree } from "./tree.ts";

/** What the feed has said since a tree was asked for. */
interface Missed {
  readonly changes: Change[];
  dropped: boolean;
}

/** Trees by tenant, in an LRU bounded by bytes. */
export class TreeCache {
  readonly #trees: LRUCache<string, Tree>;
  readonly #loading = new Map<string, Missed>();
  readonly #largestCharge: number;

  /** A tree counts for a quarter of `maxBytes` at most. So one of any size is kept, and evicts few others. */
  constructor(maxBytes: number) {
    this.#largestCharge = Math.max(Math.floor(maxBytes / 4), 1);
    this.#trees = new LRUCache({ maxSize: maxBytes });
  }

  get bytes(): number {
    return this.#trees.calculatedSize;
  }

  get(tenantId: string): Tree | undefined {
    return this.#trees.get(tenantId);
  }

  /** Whether the tenant's tree is here or on its way. */
  knows(tenantId: string): boolean {
    return this.#trees.has(tenantId) || this.#loading.has(tenantId);
  }

  /**
   * Runs a load, one for each tenant at a time, and keeps its tree. Changes may overtake the load, so
   * they are gathered meanwhile and applied to the tree before any check can see it.
   */
  async fill(tenantId: string, load: () => Promise<Tree | undefined>): Promise<void> {
    const missed: Missed = { changes: [], dropped: false };
    this.#loading.set(tenantId, missed);
    try {
      const tree = await load();
      if (tree !== undefined && !missed.dropped) this.#follow(tenantId, tree, missed.changes);
    } finally {
      this.#loading.delete(tenantId);
    }
  }

  /** Takes all the changes of one reply, since a tree is consistent only at a reply's head. */
  apply(changes: readonly Change[]): void {
    const relevant = changes.filter(
      ({ kind, subjectId }) =>
        kind !== ChangeKind.TEACHERS && kind !== ChangeKind.USER && this.knows(subjectId),
    );
    for (const [tenantId, own] of Map.groupBy(relevant, ({ subjectId }) => subjectId)) {
      this.#loading.get(tenantId)?.changes.push(...own);
      const tree = this.#trees.peek(tenantId);
      if (tree !== undefined) this.#follow(tenantId, tree, own);
    }
  }

  clear(): void {
    this.#trees.clear();
    for (const missed of this.#loading.values()) missed.dropped = true;
  }

  #follow(tenantId: string, tree: Tree, changes: readonly Change[]): void {
    // Setting the same value again would not update its size.
    this.#trees.delete(tenantId);
    if (!tree.follow(changes)) return;
    this.#trees.set(tenantId, tree, { size: Math.min(Math.ceil(tree.bytes), this.#largestCharge) });
  }
}
