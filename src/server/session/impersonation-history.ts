import { create } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/session/v1/impersonation_service_pb.ts";
import { namesOf } from "../org/names.ts";
import type { SignedInCall } from "../platform/call.ts";
import { findPage, type PageRequest } from "../platform/db/paging.ts";
import { acrossTenants, type CallerTx, type Tx } from "../platform/db/transactions.ts";
import { messageOf } from "../platform/message.ts";
import { DAY } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { Impersonation } from "../schema/tables/sessions.ts";

type Page = Promise<{ impersonations: pb.Impersonation[]; nextPageToken: string }>;

const BY_STAFF = `
  select staff_id as "staffId", max(staff_name) as "staffName", count(*)::int as started,
    count(*) filter (where ended_at is null and expires_at > :now)::int as active,
    sum(unix_ms(least(ended_at, expires_at, :now)) - unix_ms(started_at)) as spent
  from impersonations where started_at > :since and not by_owner group by staff_id order by started desc, staff_id`;

export function impersonationMessage(
  row: Impersonation,
  now: Date,
  names: Record<string, string> = {},
): pb.Impersonation {
  return messageOf(pb.ImpersonationSchema, {
    ...row,
    userName: names[row.userId ?? ""],
    tenantName: names[row.tenantId],
    endedAt: row.endedAt ?? (row.expiresAt <= now ? row.expiresAt : null),
  });
}

async function pageOf(tx: Tx, request: PageRequest): Page {
  const { rows, nextPageToken } = await findPage(tx.em, Impersonation, {}, "desc", request);
  const names = await namesOf(tx, rows, "userId", "tenantId");
  return {
    impersonations: rows.map((row) => impersonationMessage(row, tx.now, names)),
    nextPageToken,
  };
}

export function listImpersonations(tx: CallerTx, request: pb.ListImpersonationsRequest): Page {
  return pageOf(tx, request);
}

export function listAllImpersonations(
  call: SignedInCall,
  request: pb.ListAllImpersonationsRequest,
): Page {
  return acrossTenants(call, "staff", (tx) => pageOf(tx, request));
}

export async function getImpersonationStatistics(
  call: SignedInCall,
): Promise<pb.GetImpersonationStatisticsResponse> {
  type Row = { staffId: string; staffName: string; started: number; active: number; spent: number };
  const rows = await acrossTenants(call, "staff", ({ em, now }) =>
    em.execute<Row[]>(BY_STAFF, { now, since: after(now, -30 * DAY) }),
  );
  const total = (field: "started" | "active" | "spent"): number =>
    rows.reduce((sum, row) => sum + row[field], 0);
  return create(pb.GetImpersonationStatisticsResponseSchema, {
    active: total("active"),
    started: total("started"),
    meanDuration: durationFromMs(Math.round(total("spent") / (total("started") || 1))),
    staff: rows.slice(0, 10),
  });
}
