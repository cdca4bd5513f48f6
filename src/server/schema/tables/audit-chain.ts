import { p } from "@mikro-orm/postgresql";
import { flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

const position = () => p.bigint("number").groups(PLAIN);

/**
 * The installation's only key for signing checkpoints. It is never retired, because old checkpoints must still verify.
 */
export const AuditKey = defineTable({
  tableName: "audit_keys",
  properties: {
    /** The public key's thumbprint. */
    id: p.text().primary().groups(PLAIN),
    sealedPrivateKey: p.text().groups(SECRET),
    pruningPassHash: p.text().groups(SECRET),
  },
  lifecycle: UNAFFECTED,
});

/**
 * An audit event that has not yet been added to its hash chain, with the digest that the event had when it was written.
 */
export const QueuedAuditEvent = defineTable({
  tableName: "audit_queue",
  properties: {
    id: position().primary(),
    chainId: reference(),
    eventId: reference(),
    digest: p.text().groups(PLAIN),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export const AuditLink = defineTable({
  tableName: "audit_links",
  properties: {
    chainId: primaryId(),
    position: position().primary(),
    eventId: reference(),
    previous: p.text().groups(PLAIN),
    hash: p.text().groups(PLAIN),
    /**
     * A keyed hash, so that a chain that was recomputed without the master key fails verification at its first
     * rewritten link.
     */
    mac: p.text().groups(PLAIN),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export const AuditCheckpoint = defineTable({
  tableName: "audit_checkpoints",
  properties: {
    chainId: primaryId(),
    /** True if retention has removed the chain up to this position. */
    anchor: flag().primary(),
    position: position().primary(),
    token: p.text().groups(PLAIN),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

/** The last link of a chain, and how far background verification has checked the chain. */
export const AuditChain = defineTable({
  tableName: "audit_chains",
  properties: {
    id: primaryId(),
    position: position(),
    hash: p.text().groups(PLAIN),
    verificationCursor: p.text().groups(PLAIN).fieldName("patrol_cursor"),
    verifiedAt: time().nullable().fieldName("patrolled_at"),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

/**
 * A fault that background verification found, or an attempt at tampering that a trigger blocked. The row is kept so
 * that each fault is reported only once.
 */
export const AuditFault = defineTable({
  tableName: "audit_faults",
  properties: {
    id: p.text().primary().groups(PLAIN),
    chainId: reference(),
    kind: p.text().groups(PLAIN),
    position: position().nullable(),
    eventId: reference().nullable(),
    /** For a blocked attempt, the SQL verb and the table. */
    statement: p.text().nullable().groups(PLAIN),
    reported: flag(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
