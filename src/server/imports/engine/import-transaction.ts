// An import plans and writes without the tenant's lock, so the tenant's staff can go on working. Meanwhile a trigger
// notes in `recent_changes` which users and orgs other transactions change. If the import changes one of those too, it
// rolls back and starts again. It takes the tenant's lock only for a last look at those notes, and for its commit.

import type { Call } from "../../platform/call.ts";
import { PREFER_INDEXES } from "../../platform/db/bulk.ts";
import { lockImportPriority, lockImports } from "../../platform/db/locks.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { LockBusy, withRetries } from "../../platform/db/retry.ts";
import { inScope, type TenantTx } from "../../platform/db/transactions.ts";
import { HOUR } from "../../platform/settings.ts";
import { withTightHeap } from "./heap.ts";

/** After this many attempts have given way, the import gets priority over all changes but revocations. */
const ATTEMPTS_WITHOUT_PRIORITY = 2;
/** How long an import waits for the tenant's other imports, and keeps starting again. */
const MAX_WAIT_MS = HOUR;

const CHANGED_SINCE = `
  select distinct subject_id as id from recent_changes
  where tenant_id = :tenantId and transaction_id >= pg_snapshot_xmin(:snapshot) and not pg_visible_in_snapshot(transaction_id, :snapshot)
    and transaction_id is distinct from pg_current_xact_id_if_assigned()`;

/** Another transaction has changed something that the import's plan relies on. */
export class PlanOutdated extends LockBusy {}

export interface ImportTx extends TenantTx {
  /** The ids of the existing users and orgs that the plan relies on. The planner adds to this set. */
  readonly reliesOn: Set<string>;
  /** Throws `PlanOutdated` if another transaction has changed one of `reliesOn`, or the whole tenant. */
  assertPlanHolds(): Promise<void>;
}

/** Runs an import's planning and writing in one transaction, as many times as it takes. */
export function runImportTransaction<Outcome>(
  call: Call,
  request: {
    readonly tenantId: string;
    readonly actorId: string;
    readonly beforeCommit?: (tx: TenantTx, outcome: Outcome) => Promise<void>;
  },
  work: (tx: ImportTx) => Promise<Outcome>,
): Promise<Outcome> {
  const { tenantId, actorId } = request;
  let attempts = 0;
  async function attempt(tx: TenantTx): Promise<Outcome> {
    const { em, platform } = tx;
    await lockImports(tx, tenantId);
    attempts += 1;
    if (attempts > ATTEMPTS_WITHOUT_PRIORITY) lockImportPriority(tx, tenantId);
    await em.execute(PREFER_INDEXES);
    const [start] = await em.execute<{ snapshot: string }[]>(
      "select pg_current_snapshot()::text as snapshot",
    );
    const reliesOn = new Set([tenantId, actorId]);
    async function assertPlanHolds(): Promise<void> {
      const changed = await em.execute<{ id: string }[]>(CHANGED_SINCE, { tenantId, ...start });
      if (changed.some(({ id }) => reliesOn.has(id))) throw new PlanOutdated();
    }
    // The clock is read again, because the wait for another import may have been long.
    const outcome = await withTightHeap(() =>
      work({ ...tx, now: platform.clock(), reliesOn, assertPlanHolds }),
    );
    await request.beforeCommit?.(tx, outcome);
    return outcome;
  }
  return withRetries({ waitMs: MAX_WAIT_MS }, () =>
    call.platform.importing.run(tenantId, () =>
      inScope(call, { tenantId }, attempt, { once: true }),
    ),
  );
}

/** A note is needed only while an import that began before it is running. */
export function pruneRecentChanges(call: Call): Promise<unknown> {
  return queryAcrossTenants(
    call,
    "background",
    "delete from recent_changes where created_at < now() - interval '1 day'",
  );
}
