import { audit } from "../../platform/audit/audit.ts";
import type { AuditType, EventOf } from "../../platform/audit/event-types.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import type { PrivacyRequest, RequestKind } from "../../schema/tables/privacy.ts";
/** Audits an event of a privacy request. The target is the request's subject, or the tenant if there is no subject. */
export function auditRequest<Kind extends RequestKind>(
  tx: Tx,
  { id, kind, tenantId = null, subjectId }: PrivacyRequest & { readonly kind: Kind },
  event: EventOf<Kind>,
): Promise<void> {
  return audit(tx, `${kind}.${event}` as AuditType, subjectId ?? tenantId, {
    tenantId,
    after: { requestId: id },
  });
}
