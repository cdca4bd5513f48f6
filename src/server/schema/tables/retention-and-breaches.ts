import { type InferEntity, p } from "@mikro-orm/postgresql";
import type * as breachPb from "../../../gen/postern/compliance/v1/breach_service_pb.ts";
import { byTenant, flag, PLAIN, primaryId, reference, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import type { WordsOf } from "../enum-words.ts";
import { DELETED_WITH_USER, isSubject, NOT_PERSONAL, UNAFFECTED } from "../lifecycle.ts";

/**
 * A retention rule's period, as recorded by the server that started last, and the claim that lets only one process run
 * the rule.
 */
export const RetentionSchedule = defineTable({
  tableName: "retention_rules",
  properties: {
    name: p.text().primary().groups(PLAIN),
    periodSeconds: p.integer().groups(PLAIN),
    dueAt: time(),
    runId: reference().nullable(),
    claimedUntil: time().nullable(),
    alertedAt: time().nullable(),
  },
  lifecycle: UNAFFECTED,
});
export type RetentionSchedule = InferEntity<typeof RetentionSchedule>;

export type RunState = "running" | "done" | "failed" | "interrupted";

export const RetentionRun = defineTable({
  tableName: "retention_runs",
  properties: {
    id: primaryId(),
    rule: p.text().groups(PLAIN),
    dryRun: flag(),
    state: p.text().$type<RunState>().groups(PLAIN),
    cutoff: time(),
    counts: p.json<Record<string, number>>().groups(PLAIN),
    error: p.text().groups(PLAIN),
    startedAt: time(),
    finishedAt: time().nullable(),
  },
  lifecycle: UNAFFECTED,
});
export type RetentionRun = InferEntity<typeof RetentionRun>;

/**
 * Records when a managed user was first found to have no role. The grace period before the user's data is scrubbed
 * starts then.
 */
export const RolelessUser = defineTable({
  tableName: "roleless_users",
  properties: { userId: primaryId(), since: time() },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "kept", transfer: "kept", attach: "kept" },
});

export type BreachTrigger =
  "reported" | "denial_spike" | "mass_export" | "failed_child_sign_ins" | "audit_tampering";
export type BreachSeverity = "low" | "medium" | "high" | "critical";
export type BreachState = "unassessed" | "assessed" | "resolved";

export const Breach = defineTable({
  tableName: "breaches",
  properties: {
    id: primaryId(),
    trigger: p.text().$type<BreachTrigger>().groups(PLAIN),
    /** The keyed hash of the tenant or the IP address by which a detector grouped its counts. */
    cause: p.text().nullable().groups(PLAIN),
    severity: p.text().$type<BreachSeverity>().groups(PLAIN),
    state: p.text().$type<BreachState>().groups(PLAIN),
    summary: p.text().groups(PLAIN),
    detectedAt: time(),
    lastSeenAt: time().nullable(),
    peak: p.integer().groups(PLAIN),
    tenantIds: p.array().groups(PLAIN),
    personalDataAffected: flag(),
    highRisk: flag(),
    estimatedPeople: p.integer().groups(PLAIN),
    /** The latest reminder that was sent, identified by its number of hours after detection. */
    escalatedHours: p.integer().groups(PLAIN),
    authorityNotifiedAt: time().nullable(),
    authorityReference: p.text().groups(PLAIN),
    tenantsNotifiedAt: time().nullable(),
    subjectsNotifiedAt: time().nullable(),
    subjectsMailed: p.integer().groups(PLAIN),
    /** Set while the affected users are being emailed. The next batch starts after this user id. */
    mailingAfter: reference().nullable(),
    resolvedAt: time().nullable(),
  },
  lifecycle: UNAFFECTED,
});
export type Breach = InferEntity<typeof Breach>;

export type BreachStepKind = WordsOf<typeof breachPb.BreachStepKind>;

export const BreachStep = defineTable({
  tableName: "breach_steps",
  properties: {
    id: primaryId(),
    breachId: reference(),
    kind: p.text().$type<BreachStepKind>().groups(PLAIN),
    actorId: reference(),
    note: p.text().groups(PLAIN),
    occurredAt: time(),
  },
  lifecycle: { ...UNAFFECTED, erasure: { whose: isSubject("actor_id"), action: "kept" } },
});

export const BreachNotice = defineTable({
  tableName: "breach_notices",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    breachId: reference(),
    message: p.text().groups(PLAIN),
    detectedAt: time(),
    createdAt: time(),
  },
  lifecycle: { erasure: NOT_PERSONAL, merge: "kept", transfer: "kept", attach: "moved" },
});

/**
 * The time up to which a breach detector has scanned. Replicas lock the row, so only one runs the detector at a time.
 */
export const BreachScan = defineTable({
  tableName: "breach_scans",
  properties: { trigger: p.text().primary().groups(PLAIN), scannedTo: time() },
  lifecycle: UNAFFECTED,
});
