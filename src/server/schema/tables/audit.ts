import { type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { isSubject, UNAFFECTED } from "../lifecycle.ts";

/**
 * An audit event is never changed. The table has no foreign keys, because an event outlives the things that it names.
 */
export const AuditEvent = defineTable({
  tableName: "audit_events",
  properties: {
    id: primaryId(),
    /** Null for an event outside any tenant. */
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
    /**
     * The SHA-256 of the AuditDetail's `origin`, then a dot, then the SHA-256 of its `content`. The hash of a part that
     * the event never had is empty.
     */
    commitment: p.text().groups(PLAIN),
  },
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
export type AuditEvent = InferEntity<typeof AuditEvent>;

/** The erasable part of an event. */
export const AuditDetail = defineTable({
  tableName: "audit_details",
  properties: {
    eventId: primaryId(),
    tenantId: reference().nullable(),
    // `origin` (the request metadata) and `content` are salted JSON, kept as text because the commitment covers their
    // exact bytes. Each is null once it is erased.
    origin: p.text().nullable().groups(PERSONAL),
    content: p.text().nullable().groups(PERSONAL),
    /**
     * The ids in the content, and the fingerprints of the email addresses in it, so that an erasure can find this row.
     */
    mentions: p.array().groups(PERSONAL),
  },
  // An event holds data of both its actor and its target, so compliance/personal-data/audit-trail.ts decides which part
  // belongs to whom.
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});

export type AuditDetail = InferEntity<typeof AuditDetail>;

export const AccessEntry = defineTable({
  tableName: "access_log",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    occurredAt: time(),
    actorId: reference().nullable(),
    impersonatorId: reference().nullable(),
    credentialId: reference().nullable(),
    operation: p.text().groups(PLAIN),
    /** Free text that a member of staff entered. */
    note: p.text().groups(PERSONAL),
    subjectId: reference().nullable(),
    /** Why access was refused. Empty if access was allowed. */
    reason: p.text().groups(PLAIN),
    requestId: p.text().groups(PLAIN),
    address: p.text().groups(PERSONAL),
    /** The user who called the Check RPC about the actor, if that was not the actor. */
    askedById: reference().nullable(),
    orgId: reference().nullable(),
    resourceType: p.text().groups(PLAIN),
    resourceId: p.text().groups(PLAIN),
  },
  lifecycle: {
    ...UNAFFECTED,
    erasure: {
      whose: `${isSubject("actor_id")} and impersonator_id is null or ${isSubject("impersonator_id")}`,
      erasedWhere: `${isSubject("actor_id")} or ${isSubject("impersonator_id")}`,
      action: "blanked",
      outlivesTenant: true,
    },
  },
});
export type AccessEntry = InferEntity<typeof AccessEntry>;
