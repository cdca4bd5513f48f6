import { create } from "@bufbuild/protobuf";
import { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { namesOf } from "../org/names.ts";
import type { AuditContent } from "../platform/audit.ts";
import type { TenantTx } from "../platform/database.ts";
import { findPage } from "../platform/paging.ts";
import { AuditDetail, AuditEvent } from "../schema/audit.ts";

const IDS = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;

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
  const contents = new Map(details.map(({ eventId, content }) => [eventId, content]));
  const names = await namesOf(
    tx,
    rows.flatMap((row) => [
      row.actorId,
      row.targetId,
      row.impersonatorId,
      ...(contents.get(row.id)?.match(IDS) ?? []),
    ]),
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
