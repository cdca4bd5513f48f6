import { NIL } from "uuid";
import type {
  Cursor,
  ReleaseLeaseRequest,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { invalid } from "../platform/refusal.ts";

/** A position from another epoch, or past the head, acknowledges nothing. */
const RENEW = `
  insert into leases (id, acknowledged, expires_at)
  select :leaseId, case when epoch = :epoch and head >= :position then :position else -1 end,
    clock_timestamp() + :lease * interval '1 millisecond'
  from change_feed
  on conflict (id) do update
  set acknowledged = excluded.acknowledged, expires_at = greatest(leases.expires_at, excluded.expires_at)
  where not leases.released
  returning pg_notify('postern_acknowledgements', '')`;

/** The row stays for a while, so that a Sync still on its way cannot bring the lease back. */
const RELEASE = `
  insert into leases (id, acknowledged, expires_at, released)
  values (:leaseId, -1, clock_timestamp(), true)
  on conflict (id) do update set released = true
  returning pg_notify('postern_acknowledgements', '')`;

/** Committed by the time it returns. */
export async function renewLease(call: Call, leaseId: string, applied?: Cursor): Promise<void> {
  const renewed = await queryAcrossTenants(call.platform, "change feed", RENEW, {
    leaseId,
    epoch: applied?.epoch || NIL,
    position: Number(applied?.position ?? 0),
    lease: call.platform.settings.lease,
  });
  if (renewed.length === 0) throw invalid({ field: "lease_id", message: "was released" });
}

export async function releaseLease(call: Call, { leaseId }: ReleaseLeaseRequest): Promise<object> {
  await queryAcrossTenants(call.platform, "change feed", RELEASE, { leaseId });
  return {};
}
