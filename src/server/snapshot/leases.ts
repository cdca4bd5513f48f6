import { NIL } from "uuid";
import {
  type ListSidecarsRequest,
  type ReleaseLeaseRequest,
  type Sidecar,
  SidecarSchema,
  type SyncRequest,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Call, SignedInCall } from "../platform/call.ts";
import { batched } from "../platform/db/batched.ts";
import { fetchPage } from "../platform/db/paging.ts";
import { FOR_LEASES, queryAcrossTenants } from "../platform/db/pools.ts";
import { messageOf } from "../platform/message.ts";
import type { Platform } from "../platform/platform.ts";
import { invalid } from "../platform/refusal.ts";

/**
 * Renews a batch of leases. A position from another epoch, or past the head of the feed, is stored as -1, which
 * acknowledges nothing.
 */
const RENEW = `
  select notice_recovery();
  with renewed as (
    insert into leases (id, name, acknowledged, expires_at, duration_ms)
    select distinct on (id) id, name,
      case when feed.epoch = asked.epoch and head >= position then position else -1 end,
      clock_timestamp() + :lease * interval '1 millisecond', :lease
    from change_feed feed, json_to_recordset(:renewals) as asked (id uuid, name text, epoch uuid, position bigint)
    order by id
    on conflict (id) do update
    set acknowledged = excluded.acknowledged, expires_at = greatest(leases.expires_at, excluded.expires_at),
      duration_ms = greatest(leases.duration_ms, excluded.duration_ms)
    where not leases.released
    returning id)
  select array(select id from renewed) as ids, pg_notify('postern_acknowledgements', '')`;

/**
 * The row is marked as released and kept for a while, so that a Sync call that is still in flight cannot bring the
 * lease back.
 */
const RELEASE = `
  insert into leases (id, acknowledged, expires_at, released)
  values (:leaseId, -1, clock_timestamp(), true)
  on conflict (id) do update set released = true
  returning pg_notify('postern_acknowledgements', '')`;

/** Makes the function that renews a lease. The renewal is committed by the time the function returns. */
export function createLeaseRenewer(platform: Platform): (request: SyncRequest) => Promise<void> {
  const renew = batched(async (requests: SyncRequest[]) => {
    const renewals = requests.map(({ leaseId: id, name, applied }) => ({
      id,
      name,
      epoch: applied?.epoch || NIL,
      position: Number(applied?.position ?? 0),
    }));
    const parameters = { renewals: JSON.stringify(renewals), lease: platform.settings.lease };
    const [row] = await queryAcrossTenants<{ ids: string[] }>(
      { platform },
      "sidecar",
      RENEW,
      parameters,
      FOR_LEASES,
    );
    const renewed = new Set(row?.ids);
    return renewals.map(({ id }) => renewed.has(id));
  });
  return async (request) => {
    if (!(await renew(request))) throw invalid("lease_id", "was released");
  };
}

export async function releaseLease(call: Call, { leaseId }: ReleaseLeaseRequest): Promise<void> {
  await queryAcrossTenants(call, "sidecar", RELEASE, { leaseId }, FOR_LEASES);
}

const LIST = `
  select id, name, expires_at as "endsAt", expires_at > clock_timestamp() as held, head - greatest(acknowledged, 0) as lag
  from leases, change_feed where not released and id > :lastId order by id limit :limit`;

export async function listSidecars(
  call: SignedInCall,
  request: ListSidecarsRequest,
): Promise<{ sidecars: Sidecar[]; nextPageToken: string }> {
  type Row = { id: string; name: string; endsAt: string; held: boolean; lag: string };
  const { rows, nextPageToken } = await fetchPage(request, (lastId = NIL, limit) =>
    queryAcrossTenants<Row>(call, "staff", LIST, { lastId, limit }),
  );
  const sidecars = rows.map(({ id, name, endsAt, held, lag }) =>
    messageOf(SidecarSchema, {
      leaseId: id,
      name,
      holdsLease: held,
      leaseEndsAt: new Date(endsAt),
      lag: BigInt(lag),
    }),
  );
  return { sidecars, nextPageToken };
}
