import { audit } from "../../platform/audit/audit.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import type { PrivacyRequest } from "../../schema/tables/privacy.ts";

export function auditRequest(
  tx: Tx,
  { id, kind, tenantId = null, subjectId }: PrivacyRequest,
  event: string,
  alert = false,
): Promise<void> {
  const target = subjectId ? (["user", subjectId] as const) : (["tenant", tenantId] as const);
  return audit(tx, { tenantId, type: `${kind}.${event}`, target, alert, after: { requestId: id } });
}
