import { audit } from "../../platform/audit/audit.ts";
import type { AuditType, EventOf } from "../../platform/audit/event-types.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import type { PrivacyRequest, RequestKind } from "../../schema/tables/privacy.ts";
/** The target is the person whom the request is about, or else the tenant. */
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
