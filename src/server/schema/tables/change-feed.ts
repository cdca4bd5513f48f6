import { p } from "@mikro-orm/postgresql";
import { flag, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

const position = () => p.bigint("number").groups(PLAIN);

/** One row. Its lock, taken as a transaction commits, puts positions in commit order. */
export const ChangeFeed = defineTable({
  name: "ChangeFeed",
  tableName: "change_feed",
  properties: {
    epoch: primaryId(),
    head: position(),
    /** Changes up to here are deleted. */
    prunedThrough: position(),
  },
  lifecycle: UNAFFECTED,
});

/** One row, in an unlogged table. A crash or a failover empties it, which is how the servers learn of one. */
export const FeedRecovery = defineTable({
  name: "FeedRecovery",
  tableName: "feed_recovery",
  properties: {
    recoveredAt: time().primary(),
    /** The id of the transaction that wrote the row. It differs from `xmin` in a row from a dump. */
    writtenBy: p.text().nullable().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});

export type ChangeKind = "credential" | "user" | "tenant" | "tree" | "key" | "teachers";

/** Written only by triggers. */
export const Change = defineTable({
  name: "Change",
  tableName: "changes",
  properties: {
    id: position().primary(),
    /** Null until its transaction commits. */
    position: position().nullable(),
    kind: p.text().$type<ChangeKind>().groups(PLAIN),
    subjectId: reference(),
    /** The org or the role that a change of the tree edited. With neither, all of the tree may differ. */
    orgId: reference().nullable(),
    role: p.text().nullable().groups(PLAIN),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});

/** Times here are PostgreSQL's, so that replicas need not agree on the time. */
export const Lease = defineTable({
  name: "Lease",
  tableName: "leases",
  properties: {
    id: primaryId(),
    name: p.text().groups(PLAIN),
    acknowledged: position(),
    expiresAt: time(),
    released: flag(),
    /** 0 if only a server of release 0.1.0 has renewed it. */
    durationMs: p.integer().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});
