import { p } from "@mikro-orm/postgresql";
import { flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

const text = () => p.text().groups(PLAIN);
const position = () => p.bigint("number").groups(PLAIN);

/**
 * The installation's only key for signing checkpoints. It is never retired, because old checkpoints must still verify.
 */
export const AuditKey = defineTable({
  name: "AuditKey",
  tableName: "audit_keys",
  properties: {
    /** The public key's thumbprint. */
    id: text().primary(),
    sealedPrivateKey: p.text().groups(SECRET),
    pruningPassHash: p.text().groups(SECRET),
  },
  lifecycle: UNAFFECTED,
});

/**
 * An audit event that has not yet been added to its hash chain, with the digest that the event had when it was written.
 */
export const QueuedAuditEvent = defineTable({
  name: "QueuedAuditEvent",
  tableName: "audit_queue",
  properties: {
    id: position().primary(),
    chainId: reference(),
    eventId: reference(),
    digest: text(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export const AuditLink = defineTable({
  name: "AuditLink",
  tableName: "audit_links",
  properties: {
    chainId: primaryId(),
    position: position().primary(),
    eventId: reference(),
    previous: text(),
    hash: text(),
    /**
     * A keyed hash, so that a chain that was recomputed without the master key fails verification at its first
     * rewritten link.
     */
    mac: text(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export const AuditCheckpoint = defineTable({
  name: "AuditCheckpoint",
  tableName: "audit_checkpoints",
  properties: {
    chainId: primaryId(),
    /** True if retention has removed the chain up to this position. */
    anchor: flag().primary(),
    position: position().primary(),
    token: text(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

/** The last link of a chain, and how far background verification has checked the chain. */
export const AuditChain = defineTable({
  name: "AuditChain",
  tableName: "audit_chains",
  properties: {
    id: primaryId(),
    position: position(),
    hash: text(),
    patrolCursor: text(),
    patrolledAt: time().nullable(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

/**
 * A fault that background verification found, or an attempt at tampering that a trigger blocked. The row is kept so
 * that each fault is reported only once.
 */
export const AuditFault = defineTable({
  name: "AuditFault",
  tableName: "audit_faults",
  properties: {
    id: text().primary(),
    chainId: reference(),
    kind: text(),
    position: position().nullable(),
    eventId: reference().nullable(),
    /** For a blocked attempt, the SQL verb and the table. */
    statement: text().nullable(),
    reported: flag(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
