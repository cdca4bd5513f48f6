import { p } from "@mikro-orm/postgresql";
import { flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

const text = () => p.text().groups(PLAIN);
const position = () => p.bigint("number").groups(PLAIN);

/** The installation's one key for checkpoints. It is never retired, since old ones must still verify. */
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

/** An event that waits for its link, with the digest that it had when it was written. */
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
    /** Keyed, so that a chain that was recomputed without the master key fails at its first new link. */
    mac: text(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export const AuditCheckpoint = defineTable({
  name: "AuditCheckpoint",
  tableName: "audit_checkpoints",
  properties: {
    chainId: primaryId(),
    /** Retention has removed everything up to here. */
    anchor: flag().primary(),
    position: position().primary(),
    token: text(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

/** A chain's last link, and how far the patrol has come. */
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

/** What the patrol found or a trigger stopped, kept so that each is reported once. */
export const AuditFault = defineTable({
  name: "AuditFault",
  tableName: "audit_faults",
  properties: {
    id: text().primary(),
    chainId: reference(),
    kind: text(),
    position: position().nullable(),
    eventId: reference().nullable(),
    /** An attempt's verb and table. */
    statement: text().nullable(),
    reported: flag(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
