import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { IS_LIVE } from "./credential-row.ts";

/** Locked rows are skipped: a sidecar's lease must not wait for someone else's transaction. */
const TOUCH = `
  with keys as (
    update api_keys set last_used_at = :now where id in (
      select id from api_keys where id in (:ids) for no key update skip locked))
  update sessions set last_seen_at = :now where id in (
    select id from sessions where id in (:ids) and ${IS_LIVE} and last_seen_at < :now
    for no key update skip locked)`;

/** Notes that sessions or keys were used. A session that has expired stays expired. */
export async function recordActivity(
  call: Call,
  ids: readonly string[],
  reason: "authenticate" | "lease" = "authenticate",
): Promise<void> {
  if (ids.length === 0) return;
  await queryAcrossTenants(call.platform, reason, TOUCH, { ids, now: call.now });
}
