import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants, inScope } from "../../platform/db/transactions.ts";
import { configOf } from "../../platform/installation-config.ts";
import { takeClaims } from "../../platform/jobs/claims.ts";
import { enqueue } from "../../platform/jobs/jobs.ts";
import { DAY, HOUR } from "../../platform/settings.ts";
import { after } from "../../platform/time.ts";
import { Connector, Sync } from "../../schema/tables/connectors.ts";
import { lockConnector } from "./edit-connectors.ts";
import { runSync, SYNC_CLAIMS } from "./run-sync.ts";
import { isSyncing, queueSync } from "./syncs.ts";

/** A sync's report can contain personal data, so syncs are not kept for long. */
const KEEP_SYNCS_MS = 14 * DAY;

const DUE = `
select c.id, c.tenant_id as "tenantId" from connectors c join tenants t on t.id = c.tenant_id
where c.next_sync_at <= :now and t.state = 'active' order by c.next_sync_at limit 500`;

/**
 * Queues a sync for each connector that is due. Each connector is locked, so only the first replica queues the sync
 * and advances `nextSyncAt`. Missed intervals are not made up.
 */
export async function queueDueSyncs(call: Call): Promise<void> {
  const { now } = call;
  if (!(await configOf(call)).modules.includes("schools")) return;
  const due = await queryAcrossTenants<{ id: string; tenantId: string }>(call, "background", DUE);
  for (const { id, tenantId } of due) {
    await inScope(call, { tenantId }, async (tx) => {
      const connector = await lockConnector(tx, id);
      if (!connector?.nextSyncAt || connector.nextSyncAt > now || (await isSyncing(tx, id))) return;
      const interval = connector.intervalHours * HOUR;
      const late = now.getTime() - connector.nextSyncAt.getTime();
      await tx.em.update(Connector, connector, {
        nextSyncAt: after(now, interval - (late % interval)),
      });
      await queueSync(tx, connector, { dryRun: false, scheduled: true });
    });
  }
}

/** Queues again the syncs whose worker has stopped renewing its claim. */
export function resumeSyncs(call: Call): Promise<void> {
  return acrossTenants(call, "background", async (tx) => {
    const lapsed = await takeClaims<{ tenantId: string; syncId: string }>(tx, SYNC_CLAIMS, {
      where: "state = 'running' and claimed_until <= :lapsed",
      set: "state = 'queued'",
      returning: 'tenant_id as "tenantId", id as "syncId"',
    });
    for (const payload of lapsed) await enqueue(tx, runSync, payload, payload.tenantId);
  });
}

export function pruneSyncs(call: Call): Promise<number> {
  return acrossTenants(call, "background", ({ em, now }) =>
    em.nativeDelete(Sync, { finishedAt: { $lt: after(now, -KEEP_SYNCS_MS) } }),
  );
}
