import { setTimeout as sleep } from "node:timers/promises";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { describeFailure } from "../platform/failures.ts";
import type { Platform } from "../platform/platform.ts";

/** Locked rows are skipped, so that a session that another transaction has locked does not delay the other updates. */
const TOUCH = `
  with keys as (
    update api_keys set last_used_at = :now where id in (
      select id from api_keys where id in (:ids) for no key update skip locked))
  update sessions set last_seen_at = :now where id in (
    select id from sessions where id in (:ids) and is_live(sessions, :now) and last_seen_at < :now
    for no key update skip locked)`;

/** Records that sessions or API keys were used. A session that has expired stays expired. */
export async function recordActivity(
  call: Pick<Call, "platform" | "now">,
  ids: readonly string[],
): Promise<void> {
  await queryAcrossTenants(call, "authenticate", TOUCH, { ids });
}

const BATCH = 500;
/**
 * When this many ids are queued, further reports are dropped. A sidecar reports a session again after a minute if the
 * session is still in use.
 */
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

/**
 * Returns a function that queues the credential ids that a sidecar reports as active. They are written in the
 * background, so that renewing the sidecar's lease does not wait for the writes.
 */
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
