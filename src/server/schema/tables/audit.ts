import { type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { theirs, UNAFFECTED } from "../lifecycle.ts";

/** Never changed, and without foreign keys: an event outlives what it names. */
export const AuditEvent = defineTable({
  name: "AuditEvent",
  tableName: "audit_events",
  properties: {
    id: primaryId(),
    /** Null for what happens outside any tenant. */
    tenantId: reference().nullable(),
    occurredAt: time(),
    type: p.text().groups(PLAIN),
    alert: flag(),
    actorId: reference().nullable(),
    impersonatorId: reference().nullable(),
    credentialId: reference().nullable(),
    targetType: p.text().groups(PLAIN),
    targetId: reference().nullable(),
    requestId: reference(),
    /** The SHA-256 of the detail's origin, a dot, and that of its content. One that never was is empty. */
    commitment: p.text().groups(PLAIN),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
export type AuditEvent = InferEntity<typeof AuditEvent>;

/** The erasable part of an event. */
export const AuditDetail = defineTable({
  name: "AuditDetail",
  tableName: "audit_details",
  properties: {
    eventId: primaryId(),
    tenantId: reference().nullable(),
    // Each is salted JSON, kept as text because the commitment covers its exact bytes. Null once erased.
    origin: p.text().nullable().groups(PERSONAL),
    content: p.text().nullable().groups(PERSONAL),
    /** The ids in the content, and the fingerprints of its addresses, so that an erasure can find it. */
    mentions: p.array().groups(PERSONAL),
  },
  // Two people share an event, so compliance/personal/audit-trail.ts says which part is whose.
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export type AuditDetail = InferEntity<typeof AuditDetail>;

export const AccessEntry = defineTable({
  name: "AccessEntry",
  tableName: "access_log",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    occurredAt: time(),
    actorId: reference().nullable(),
    impersonatorId: reference().nullable(),
    credentialId: reference().nullable(),
    operation: p.text().groups(PLAIN),
    /** What a member of staff wrote by hand. */
    note: p.text().groups(PERSONAL),
    subjectId: reference().nullable(),
    /** Empty if it was allowed. */
    reason: p.text().groups(PLAIN),
    requestId: p.text().groups(PLAIN),
    address: p.text().groups(PERSONAL),
    /** Who called Check about the actor, if that was someone else. */
    askedById: reference().nullable(),
    orgId: reference().nullable(),
    resourceType: p.text().groups(PLAIN),
    resourceId: p.text().groups(PLAIN),
  },
  lifecycle: {
    erasure: {
      whose: `${theirs("actor_id")} and impersonator_id is null or ${theirs("impersonator_id")}`,
      erasedWhere: `${theirs("actor_id")} or ${theirs("impersonator_id")}`,
      action: "blanked",
      outlivesTenant: true,
    },
    merge: "kept",
    transfer: "kept",
    attach: "kept",
  },
});
export type AccessEntry = InferEntity<typeof AccessEntry>;
