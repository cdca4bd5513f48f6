import { create } from "@bufbuild/protobuf";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { namesOf } from "../org/names.ts";
import { findPage } from "../platform/db/paging.ts";
import type { CallerTx } from "../platform/db/transactions.ts";
import { timestampOf } from "../platform/time.ts";
import { AccessEntry } from "../schema/tables/audit.ts";

export async function listAccessLog(
  tx: CallerTx,
  request: pb.ListAccessLogRequest,
): Promise<{ entries: pb.AccessEntry[]; nextPageToken: string; names: Record<string, string> }> {
  const { actorId, subjectId, credentialId, deniedOnly, orgId, resourceType, resourceId } = request;
  const filter = {
    tenantId: tx.tenantId,
    ...(actorId && { actorId }),
    ...(subjectId && { subjectId }),
    ...(credentialId && { credentialId }),
    ...(orgId && { orgId }),
    ...(resourceType && { resourceType }),
    ...(resourceId && { resourceId }),
    ...(deniedOnly && { reason: { $ne: "" } }),
  };
  const { rows, nextPageToken } = await findPage(tx.em, AccessEntry, filter, "desc", request);
  const names = await namesOf(
    tx,
    rows.flatMap((row) => [row.actorId, row.subjectId, row.askedById, row.orgId]),
  );
  return { entries: rows.map(entryMessage), nextPageToken, names };
}

function entryMessage({
  id,
  operation,
  reason,
  requestId,
  address,
  ...entry
}: AccessEntry): pb.AccessEntry {
  return create(pb.AccessEntrySchema, {
    id,
    operation: entry.note ? `${operation}: ${entry.note}` : operation,
    reason,
    requestId,
    address,
    allowed: reason === "",
    occurredAt: timestampOf(entry.occurredAt),
    actorId: entry.actorId ?? "",
    impersonatorId: entry.impersonatorId ?? "",
    credentialId: entry.credentialId ?? "",
    subjectId: entry.subjectId ?? "",
    askedById: entry.askedById ?? "",
    orgId: entry.orgId ?? "",
    resourceType: entry.resourceType,
    resourceId: entry.resourceId,
  });
}
