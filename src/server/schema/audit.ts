import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, time } from "./columns.ts";

/** Never changed, and without foreign keys: an event outlives what it names. */
export const AuditEvent = defineEntity({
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
    /** SHA-256 of the detail's salt and content. It proves the detail, and hides it once erased. */
    commitment: p.text().groups(PLAIN),
  },
});
export type AuditEvent = InferEntity<typeof AuditEvent>;

/** The erasable part of an event. */
export const AuditDetail = defineEntity({
  name: "AuditDetail",
  tableName: "audit_details",
  properties: {
    eventId: primaryId(),
    tenantId: reference().nullable(),
    salt: p.text().groups(PERSONAL),
    /** JSON, kept as text because the commitment covers its exact bytes. */
    content: p.text().groups(PERSONAL),
  },
});

export const AccessEntry = defineEntity({
  name: "AccessEntry",
  tableName: "access_log",
  properties: {
    id: primaryId(),
    tenantId: reference().nullable(),
    occurredAt: time(),
    actorId: reference().nullable(),
    impersonatorId: reference().nullable(),
    credentialId: reference().nullable(),
    /** Staff can write a line here by hand. */
    operation: p.text().groups(PERSONAL),
    subjectId: reference().nullable(),
    /** Empty if it was allowed. */
    reason: p.text().groups(PLAIN),
    requestId: p.text().groups(PLAIN),
    address: p.text().groups(PERSONAL),
  },
});
export type AccessEntry = InferEntity<typeof AccessEntry>;
