import { LRUCache } from "lru-cache";
import { type Change, ChangeKind } from "../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Principal, Snapshot, Tree } from "./snapshots.ts";

/** Shared by every entry that depends on one credential, user or tenant. */
interface Watch {
  readonly subjectId: string;
  changed: boolean;
  entries: number;
}

interface Entry {
  readonly credential: string;
  readonly principal: Principal;
  readonly watches: readonly Watch[];
  /** How many changes had been applied when its watches were last found unchanged. */
  checkedAt: number;
}

/** A credential ends in a signature or a MAC, so its end is as good a key, and far quicker to hash. */
const keyOf = (credential: string): string => credential.slice(-12);

/** Estimates of what V8 spends, in bytes. */
const PRINCIPAL_BYTES = 1000;
const TREE_BYTES = 2000;
const ITEM_BYTES = 150;

function sizeOf(
  { held, makerHeld, grants, scopes, tiers, dependsOn, consents }: Principal,
  credential: string,
): number {
  const items =
    held.length +
    makerHeld.length +
    scopes.length +
    tiers.length +
    dependsOn.length +
    consents.length;
  return grants.reduce(
    (sum, { resourceId }) => sum + 2 * (ITEM_BYTES + resourceId.length),
    PRINCIPAL_BYTES + credential.length + items * ITEM_BYTES,
  );
}

/**
 * Principals by credential and trees by tenant, in two LRUs bounded by bytes. A change only marks
 * the watch of its subject, so it costs the same however many entries it outdates.
 */
export class SnapshotCache {
  readonly #watches = new Map<string, Watch>();
  readonly #principals: LRUCache<string, Entry>;
  readonly #trees: LRUCache<string, Tree>;
  #applied = 0;

  constructor(maxBytes: number) {
    const treeBytes = Math.ceil(maxBytes / 6);
    this.#principals = new LRUCache({
      maxSize: maxBytes - treeBytes,
      sizeCalculation: ({ principal, credential }) => sizeOf(principal, credential),
      onInsert: ({ watches }) => {
        for (const watch of watches) this.#retain(watch);
      },
      dispose: ({ watches }) => {
        for (const watch of watches) this.#release(watch);
      },
    });
    this.#trees = new LRUCache({
      maxSize: treeBytes,
      sizeCalculation: ({ orgs, roles }) =>
        roles
          .values()
          .reduce(
            (sum, actions) => sum + (actions.size + 1) * ITEM_BYTES,
            TREE_BYTES + orgs.size * ITEM_BYTES,
          ),
    });
  }

  /** Undefined unless everything that a decision needs is cached and unchanged. */
  get(credential: string): Snapshot | undefined {
    const entry = this.#principals.get(keyOf(credential));
    if (entry?.credential !== credential) return undefined;
    if (entry.checkedAt !== this.#applied) {
      if (entry.watches.some((watch) => watch.changed)) return undefined;
      entry.checkedAt = this.#applied;
    }
    const { principal } = entry;
    const tree = this.#trees.get(principal.tenantId);
    return tree === undefined && principal.tenantId !== "" ? undefined : { principal, tree };
  }

  get size(): { principals: number; bytes: number } {
    return {
      principals: this.#principals.size,
      bytes: this.#principals.calculatedSize + this.#trees.calculatedSize,
    };
  }

  tree(tenantId: string): Tree | undefined {
    return this.#trees.get(tenantId);
  }

  set(presented: string, { principal, tree }: Snapshot): void {
    // A copy. The original is a slice that would keep its whole Cookie header in memory.
    const credential = Buffer.from(presented, "latin1").toString("latin1");
    this.#principals.delete(keyOf(credential));
    const watches = subjectsOf(principal).map(
      (subjectId) => this.#watches.get(subjectId) ?? { subjectId, changed: false, entries: 0 },
    );
    this.#principals.set(keyOf(credential), {
      credential,
      principal,
      watches,
      checkedAt: this.#applied,
    });
    if (tree !== undefined) this.#trees.set(principal.tenantId, tree);
  }

  apply({ kind, subjectId }: Change): void {
    this.#applied += 1;
    this.#trees.delete(subjectId);
    const watch = kind === ChangeKind.TREE ? undefined : this.#watches.get(subjectId);
    if (watch === undefined) return;
    watch.changed = true;
    this.#watches.delete(subjectId);
  }

  clear(): void {
    this.#principals.clear();
    this.#trees.clear();
  }

  /** Making room for an entry may have released the very watch that it shares, so put it back. */
  #retain(watch: Watch): void {
    watch.entries += 1;
    this.#watches.set(watch.subjectId, watch);
  }

  #release(watch: Watch): void {
    watch.entries -= 1;
    if (watch.entries === 0 && !watch.changed) this.#watches.delete(watch.subjectId);
  }
}

/** The ids whose change outdates a principal. */
export function subjectsOf({ credentialId, userId, tenantId, dependsOn }: Principal): string[] {
  return [credentialId, userId, tenantId, ...dependsOn].filter((id) => id !== "");
}
