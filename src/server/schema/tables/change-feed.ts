import { p } from "@mikro-orm/postgresql";
import { flag, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

const position = () => p.bigint("number").groups(PLAIN);

/**
 * This table has one row. Each transaction that records changes locks the row as it commits, which puts feed positions
 * in commit order.
 */
export const ChangeFeed = defineTable({
  tableName: "change_feed",
  properties: {
    epoch: primaryId(),
    head: position(),
    /** The changes up to this position have been deleted. */
    prunedThrough: position(),
  },
  lifecycle: UNAFFECTED,
});

/**
 * This unlogged table has one row. A database crash or failover empties the table, which is how the servers detect
 * either event.
 */
export const FeedRecovery = defineTable({
  tableName: "feed_recovery",
  properties: {
    recoveredAt: time().primary(),
    /**
     * The id of the transaction that wrote the row. In a row that was restored from a dump, this differs from `xmin`.
     */
    writtenBy: p.text().nullable().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});

export type ChangeKind = "credential" | "user" | "tenant" | "tree" | "key" | "teachers";

/** One entry of the change feed. Only triggers write these rows. */
export const Change = defineTable({
  tableName: "changes",
  properties: {
    id: position().primary(),
    /** Null until its transaction commits. */
    position: position().nullable(),
    kind: p.text().$type<ChangeKind>().groups(PLAIN),
    subjectId: reference(),
    /**
     * `orgId` or `role` names what a change to the tree edited. If both are null, any part of the tree may have
     * changed.
     */
    orgId: reference().nullable(),
    role: p.text().nullable().groups(PLAIN),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});

/** A sidecar's lease. Its times come from PostgreSQL's clock, so the replicas' clocks need not agree. */
export const Lease = defineTable({
  tableName: "leases",
  properties: {
    id: primaryId(),
    name: p.text().groups(PLAIN),
    acknowledged: position(),
    expiresAt: time(),
    released: flag(),
    /** The length of the lease. It is 0 if only servers of release 0.1.0 have renewed the lease. */
    durationMs: p.integer().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});
