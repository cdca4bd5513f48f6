import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import { namesOf } from "../org/names.ts";
import { contentOf, idsIn } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { acrossTenants, type CallerTx } from "../platform/db/transactions.ts";
import { messageOf } from "../platform/message.ts";
import { User } from "../schema/tables/users.ts";
import { type FoundEvent, searchEvents } from "./audit-chain/search.ts";

interface EventPage {
  readonly events: pb.AuditEvent[];
  readonly nextPageToken: string;
  readonly names: Record<string, string>;
}

const namedIn = (rows: readonly FoundEvent[]): string[] =>
  rows
    .flatMap((row) => [row.actorId, row.targetId, row.impersonatorId, ...idsIn(row.content ?? "")])
    .filter((id) => typeof id === "string");

export async function listAuditEvents(
  tx: CallerTx,
  request: pb.ListAuditEventsRequest,
): Promise<EventPage> {
  const { rows, nextPageToken } = await searchEvents(tx, tx.tenantId, request, request);
  const named = namedIn(rows).map((id) => ({ id }));
  return { events: rows.map(eventMessage), nextPageToken, names: await namesOf(tx, named, "id") };
}

export function listInstallationAuditEvents(
  call: SignedInCall,
  request: pb.ListInstallationAuditEventsRequest,
): Promise<EventPage> {
  return acrossTenants(call, "staff", async (tx) => {
    const { rows, nextPageToken } = await searchEvents(tx, null, request.filter ?? {}, request);
    const users = await tx.em.find(User, { id: namedIn(rows), managingTenantId: null });
    const names = Object.fromEntries(users.map(({ id, displayName }) => [id, displayName]));
    return { events: rows.map(eventMessage), nextPageToken, names };
  });
}

function eventMessage(event: FoundEvent): pb.AuditEvent {
  return messageOf(pb.AuditEventSchema, {
    ...event,
    ...contentOf(event),
    occurredAt: new Date(event.occurredAt),
  });
}
