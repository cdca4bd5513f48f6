import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";

/**
 * Deletes changes older than an hour, and leases that expired over an hour ago. A sidecar that was disconnected for
 * longer drops its cache, which only means that it loads the data again.
 */
const PRUNE = `
  with old_leases as (delete from leases where expires_at < now() - interval '1 hour'),
  old_changes as (
    delete from changes where position <= (
      select max(position) from changes where created_at < now() - interval '1 hour')
    returning position)
  update change_feed set pruned_through = (select max(position) from old_changes)
  where pruned_through < (select max(position) from old_changes)`;

export async function pruneFeed(call: Call): Promise<void> {
  await queryAcrossTenants(call, "background", PRUNE);
}
