import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { namesOf } from "../org/names.ts";
import type { AuditContent } from "../platform/audit.ts";
import type { TenantTx } from "../platform/database.ts";
import { findPage } from "../platform/paging.ts";
import { AuditDetail, AuditEvent } from "../schema/audit.ts";

export async function listAuditEvents(
  tx: TenantTx,
  request: pb.ListAuditEventsRequest,
): Promise<{ events: pb.AuditEvent[]; nextPageToken: string; names: Record<string, string> }> {
  const { em, tenantId } = tx;
  const { type, actorId, targetId } = request;
  const filter = {
    tenantId,
    ...(type && { type }),
    ...(actorId && { actorId }),
    ...(targetId && { targetId }),
    ...(request.alertsOnly && { alert: true }),
  };
  const { rows, nextPageToken } = await findPage(em, AuditEvent, filter, "desc", request);
  const details = await em.find(AuditDetail, { tenantId, eventId: rows.map(({ id }) => id) });
  const contents = new Map(details.map(({ eventId, content }) => [eventId, content]));
  const names = await namesOf(
    tx,
    rows.flatMap((row) => [row.actorId, row.targetId]),
  );
  return {
    names,
    events: rows.map((row) => eventMessage(row, contents.get(row.id))),
    nextPageToken,
  };
}

function eventMessage(event: AuditEvent, content = "{}"): pb.AuditEvent {
  return create(pb.AuditEventSchema, {
    ...(JSON.parse(content) as Partial<AuditContent>),
    id: event.id,
    occurredAt: timestampFromDate(event.occurredAt),
    type: event.type,
    actorId: event.actorId ?? "",
    credentialId: event.credentialId ?? "",
    impersonatorId: event.impersonatorId ?? "",
    alert: event.alert,
    targetType: event.targetType,
    targetId: event.targetId ?? "",
    requestId: event.requestId,
  });
}
