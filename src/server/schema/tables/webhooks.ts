import { type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { UNAFFECTED } from "../lifecycle.ts";

export const Application = defineTable({
  name: "Application",
  tableName: "applications",
  filters: byTenant,
  properties: {
    id: primaryId(),
    /** Null for a shared one, which serves every tenant. */
    tenantId: reference().nullable(),
    name: p.text().groups(PLAIN),
    url: p.text().groups(PLAIN),
    eventTypes: p.array().groups(PLAIN),
    holdsPersonalData: flag(),
    enabled: flag(),
    sealedSecret: p.text().groups(SECRET),
    sealedOldSecret: p.text().nullable().groups(SECRET),
    oldSecretExpiresAt: time().nullable(),
    failingSince: time().nullable(),
    /** The present run of failures has had its alert. */
    alerted: flag(),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});
export type Application = InferEntity<typeof Application>;

export type DeliveryState = "pending" | "delivered" | "failed";
export type WebhookError =
  "rejected" | "redirected" | "timed_out" | "unreachable" | "address_refused" | "answer_too_large";

/** One event for one application: the queue and the log. Triggers write most of them. */
export const WebhookDelivery = defineTable({
  name: "WebhookDelivery",
  tableName: "webhook_deliveries",
  filters: byTenant,
  properties: {
    id: primaryId(),
    /** The application's, which need not be the event's. */
    tenantId: reference().nullable(),
    applicationId: reference(),
    type: p.text().groups(PLAIN),
    /** Only ids, role names, purposes and states. */
    data: p.json<Record<string, unknown>>().groups(PLAIN),
    occurredAt: time(),
    state: p.text().$type<DeliveryState>().groups(PLAIN),
    attempts: p.integer().groups(PLAIN),
    /** In 1970 before the first attempt, so that it is due whatever a replica's clock says. */
    nextAttemptAt: time(),
    lastAttemptAt: time().nullable(),
    lastStatus: p.integer().groups(PLAIN),
    lastError: p.text().$type<WebhookError>().nullable().groups(PLAIN),
  },
  // The news of a tenant's deletion must still go out. The rows go when their application does.
  lifecycle: { ...UNAFFECTED, erasure: { outlivesTenant: true } },
});
export type WebhookDelivery = InferEntity<typeof WebhookDelivery>;
