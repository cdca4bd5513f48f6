import type { Call } from "../../platform/call.ts";
import { acrossTenants, inScope, queryAcrossTenants } from "../../platform/db/transactions.ts";
import { enqueue } from "../../platform/jobs/queue.ts";
import { DAY, HOUR } from "../../platform/settings.ts";
import { after } from "../../platform/time.ts";
import { Sync } from "../../schema/tables/connectors.ts";
import { lockConnector } from "./edit-connectors.ts";
import { runSync } from "./run-sync.ts";
import { isSyncing, queueSync } from "./syncs.ts";

/** A report can quote people, so it is not kept for long. */
const KEEP_SYNCS_MS = 14 * DAY;

const DUE = `
select c.id, c.tenant_id as "tenantId" from connectors c join tenants t on t.id = c.tenant_id
where c.next_sync_at <= :now and t.state = 'active' order by c.next_sync_at limit 500`;

/** Replicas take turns at each connector, and the first moves its time on. Missed turns are not made up. */
export async function queueDueSyncs(call: Call): Promise<void> {
  const { platform, now } = call;
  const due = await queryAcrossTenants<{ id: string; tenantId: string }>(
    platform,
    "roster sync",
    DUE,
    { now },
  );
  for (const { id, tenantId } of due) {
    await inScope(call, { tenantId }, async (tx) => {
      const connector = await lockConnector(tx, id);
      if (!connector?.nextSyncAt || connector.nextSyncAt > now || (await isSyncing(tx, id))) return;
      const interval = connector.intervalHours * HOUR;
      const late = now.getTime() - connector.nextSyncAt.getTime();
      connector.nextSyncAt = after(now, interval - (late % interval));
      await queueSync(tx, connector, { dryRun: false, scheduled: true });
    });
  }
}

/** Queues again the syncs whose worker has stopped renewing its claim. */
export function resumeSyncs(call: Call): Promise<void> {
  return acrossTenants(call, "roster sync", async (tx) => {
    const lapsed = await tx.em.execute<{ tenantId: string; syncId: string }[]>(
      `update syncs set state = 'queued', claimed_until = null where state = 'running' and claimed_until <= ?
      returning tenant_id as "tenantId", id as "syncId"`,
      [tx.now],
    );
    for (const payload of lapsed) await enqueue(tx, runSync, payload);
  });
}

export function pruneSyncs(call: Call): Promise<number> {
  return acrossTenants(call, "housekeeping", ({ em, now }) =>
    em.nativeDelete(Sync, { finishedAt: { $lt: after(now, -KEEP_SYNCS_MS) } }),
  );
}
