import { setTimeout as sleep } from "node:timers/promises";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { describeFailure } from "../platform/failures.ts";
import type { Platform } from "../platform/platform.ts";

/** Locked rows are skipped: one session that is in someone else's transaction must not hold up the rest. */
const TOUCH = `
  with keys as (
    update api_keys set last_used_at = :now where id in (
      select id from api_keys where id in (:ids) for no key update skip locked))
  update sessions set last_seen_at = :now where id in (
    select id from sessions where id in (:ids) and is_live(sessions, :now) and last_seen_at < :now
    for no key update skip locked)`;

/** Notes that sessions or keys were used. A session that has expired stays expired. */
export async function recordActivity(
  call: Pick<Call, "platform" | "now">,
  ids: readonly string[],
): Promise<void> {
  await queryAcrossTenants(call, "authenticate", TOUCH, { ids });
}

const BATCH = 500;
/** Past this, reports are dropped. A sidecar repeats its report of a session that is in use after a minute. */
const MAX_QUEUED = 200_000;
const RETRY_MS = 500;

async function drain(platform: Platform, queue: Set<string>): Promise<void> {
  while (queue.size > 0) {
    const ids = queue.values().take(BATCH).toArray();
    try {
      await recordActivity({ platform, now: platform.clock() }, ids);
      for (const id of ids) queue.delete(id);
    } catch (error) {
      platform.log.warn({ failure: describeFailure(error) }, "cannot record sidecars' activity");
      if (platform.stopping?.aborted) queue.clear();
      else await sleep(RETRY_MS);
    }
  }
}

/** Makes the function that records a sidecar's reports in the background, so that its lease does not wait for them. */
export function createActivityQueue(platform: Platform): (ids: readonly string[]) => void {
  const queue = new Set<string>();
  return (ids) => {
    const wasIdle = queue.size === 0;
    for (const id of ids) if (queue.size < MAX_QUEUED) queue.add(id);
    if (!wasIdle || queue.size === 0) return;
    const draining: Promise<void> = drain(platform, queue).finally(() =>
      platform.running.delete(draining),
    );
    platform.running.add(draining);
  };
}
