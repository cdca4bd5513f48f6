import { create } from "@bufbuild/protobuf";
import { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { namesOf } from "../org/names.ts";
import { contentOf, idsIn } from "../platform/audit.ts";
import type { TenantTx } from "../platform/database.ts";
import { findPage } from "../platform/paging.ts";
import { AuditDetail, AuditEvent } from "../schema/audit.ts";

export async function listAuditEvents(
  tx: TenantTx,
  request: pb.ListAuditEventsRequest,
): Promise<{ events: pb.AuditEvent[]; nextPageToken: string; names: Record<string, string> }> {
  const { em, tenantId } = tx;
  const { type, actorId, targetId, since, until } = request;
  const filter = {
    tenantId,
    ...(type && { type }),
    ...(actorId && { actorId }),
    ...(targetId && { targetId }),
    ...(request.alertsOnly && { alert: true }),
    ...((since || until) && {
      occurredAt: {
        ...(since && { $gte: timestampDate(since) }),
        ...(until && { $lt: timestampDate(until) }),
      },
    }),
  };
  const { rows, nextPageToken } = await findPage(em, AuditEvent, filter, "desc", request);
  const details = await em.find(AuditDetail, { tenantId, eventId: rows.map(({ id }) => id) });
  const contents = new Map(details.map((detail) => [detail.eventId, detail]));
  const names = await namesOf(
    tx,
    rows.flatMap((row) => [
      row.actorId,
      row.targetId,
      row.impersonatorId,
      ...idsIn(contents.get(row.id)?.content ?? ""),
    ]),
  );
  return {
    names,
    events: rows.map((row) => eventMessage(row, contents.get(row.id))),
    nextPageToken,
  };
}

function eventMessage(event: AuditEvent, detail: AuditDetail | undefined): pb.AuditEvent {
  return create(pb.AuditEventSchema, {
    ...(detail && contentOf(detail)),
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
