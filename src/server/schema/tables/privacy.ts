import { type InferEntity, p } from "@mikro-orm/postgresql";
import type * as compliancePb from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import type { WordsOf } from "../enum-words.ts";
import { isSubject, UNAFFECTED } from "../lifecycle.ts";

export type RequestKind = "export" | "erasure" | "tenant_export" | "tenant_deletion";
export type RequestState = "awaiting_approval" | "running" | "done" | "declined" | "cancelled";

export const PrivacyRequest = defineTable({
  tableName: "privacy_requests",
  properties: {
    id: primaryId(),
    /** The tenant that is the data controller. Null when a self-owned user asks about their whole account. */
    tenantId: reference().nullable(),
    kind: p.text().$type<RequestKind>().groups(PLAIN),
    state: p.text().$type<RequestState>().groups(PLAIN),
    subjectId: reference().nullable(),
    requesterId: reference(),
    createdAt: time(),
    finishedAt: time().nullable(),
    downloadUntil: time().nullable(),
    alerted: flag(),
  },
  lifecycle: {
    ...UNAFFECTED,
    erasure: { whose: isSubject("subject_id"), action: "kept", outlivesTenant: true },
    // An erasure that has begun stays, because it must not reach what the other tenant holds about the same person.
    attach:
      "update privacy_requests set tenant_id = :to where tenant_id = :from and (kind = 'export' or state = 'awaiting_approval')",
  },
});
export type PrivacyRequest = InferEntity<typeof PrivacyRequest>;

export type StepKind =
  "end_access" | "anonymise" | "ask_application" | "finish" | "sweep" | "purge";

export const PrivacyStep = defineTable({
  tableName: "privacy_steps",
  properties: {
    id: primaryId(),
    requestId: reference(),
    kind: p.text().$type<StepKind>().groups(PLAIN),
    applicationId: reference().nullable(),
    applicationName: p.text().groups(PLAIN),
    attempts: p.integer().groups(PLAIN),
    nextAttemptAt: time(),
    lastError: p.text().groups(PLAIN),
    doneAt: time().nullable(),
  },
  lifecycle: UNAFFECTED,
});
export type PrivacyStep = InferEntity<typeof PrivacyStep>;

/** An encrypted piece of an export's text. Erasing the export's subject deletes the piece. */
export const ExportPart = defineTable({
  tableName: "export_parts",
  properties: {
    requestId: primaryId(),
    position: p.integer().primary().groups(PLAIN),
    sealed: p.text().groups(SECRET),
  },
  lifecycle: UNAFFECTED,
});

export type DeletionReason = WordsOf<typeof compliancePb.DeletionReason>;

/**
 * The reason that a user gave for deleting their account. The id is random and only the month is stored, so that
 * neither can be traced to the account.
 */
export const DeletionFeedback = defineTable({
  tableName: "deletion_feedback",
  properties: {
    id: primaryId(),
    reason: p.text().$type<DeletionReason>().groups(PLAIN),
    comment: p.text().groups(PLAIN),
    month: p.text().groups(PLAIN),
  },
  lifecycle: UNAFFECTED,
});
