import { create } from "@bufbuild/protobuf";
import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/compliance/v1/audit_service_pb.ts";
import type { CallerTx } from "../platform/db/transactions.ts";
import { DAY } from "../platform/settings.ts";

const IN_RANGE = `tenant_id = :tenantId and occurred_at >= :since
  and occurred_at < :since::timestamptz + :days * interval '24 hours'`;
const COUNTS = `
  select type, floor(extract(epoch from occurred_at - :since::timestamptz) / 86400)::int as day, count(*)::int
  from (
    select type, occurred_at from audit_events
    where ${IN_RANGE} and type in ('session.opened', 'sign_in.failed')
    union all select 'denial', occurred_at from access_log where ${IN_RANGE} and reason <> '') as events
  group by 1, 2`;

export async function getActivity(
  tx: CallerTx,
  request: pb.GetActivityRequest,
): Promise<{ days: pb.DayOfActivity[] }> {
  const { days } = request;
  const since = request.since ? timestampMs(request.since) : 0;
  const rows = await tx.em.execute<{ type: string; day: number; count: number }[]>(COUNTS, {
    tenantId: tx.tenantId,
    since: new Date(since),
    days,
  });
  const counts = new Map(rows.map(({ type, day, count }) => [`${type} ${day}`, count]));
  return {
    days: Array.from({ length: days }, (_, day) =>
      create(pb.DayOfActivitySchema, {
        start: timestampFromMs(since + day * DAY),
        signIns: counts.get(`session.opened ${day}`),
        failedSignIns: counts.get(`sign_in.failed ${day}`),
        denials: counts.get(`denial ${day}`),
      }),
    ),
  };
}
