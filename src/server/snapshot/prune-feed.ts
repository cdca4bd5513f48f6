import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";

/** A sidecar that was away for longer than this hour drops its cache, which costs only reloads. */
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
