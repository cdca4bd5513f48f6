import { queryAcrossTenants } from "./database.ts";
import type { Platform } from "./platform.ts";

/** How often to look again when no wake-up comes, as when a lease simply runs out. */
const POLL_MS = 50;

/** The leases that have not acknowledged the head, each with its end as it stands now. */
const READ_LAGGING = `
  select head::text, json_agg(json_build_object('id', id, 'ends_at', expires_at))::text as leases
  from change_feed, leases
  where acknowledged < head and expires_at > clock_timestamp() and not released
  group by head`;

/**
 * Compares with the ends first read, not with the current ones. A renewal after that read carries
 * the change in its reply, and a sidecar that renews but never hears back would hold us for ever.
 */
const STILL_LAGGING = `
  select from json_to_recordset(:leases) as first (id uuid, ends_at timestamptz) join leases using (id)
  where acknowledged < :head and first.ends_at > clock_timestamp() and not released
  limit 1`;

/** Returns once every sidecar has applied all that is committed, or has lost its lease. */
export async function waitForSidecars(platform: Platform): Promise<void> {
  let wakeUp = platform.wakeUps.watch("postern_acknowledgements");
  const [lagging] = await queryAcrossTenants<{ head: string; leases: string }>(
    platform,
    "change feed",
    READ_LAGGING,
  );
  if (lagging === undefined) return;
  do {
    await wakeUp(POLL_MS);
    wakeUp = platform.wakeUps.watch("postern_acknowledgements");
  } while ((await queryAcrossTenants(platform, "change feed", STILL_LAGGING, lagging)).length > 0);
}
