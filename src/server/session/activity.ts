import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";

/** Locked rows are skipped: a sidecar's lease must not wait for someone else's transaction. */
const TOUCH = `
  update sessions set last_seen_at = :now where id in (
    select id from sessions
    where id in (:sessionIds) and ended_at is null and last_seen_at < :now
      and last_seen_at + idle_seconds * interval '1 second' > :now
    for no key update skip locked)`;

/** Moves the idle deadline of sessions that were used. One that has expired stays expired. */
export async function recordActivity(call: Call, sessionIds: readonly string[]): Promise<void> {
  if (sessionIds.length === 0) return;
  await queryAcrossTenants(call.platform, "authenticate", TOUCH, { sessionIds, now: call.now });
}
