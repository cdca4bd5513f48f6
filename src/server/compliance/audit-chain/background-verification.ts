import { auditAll } from "../../platform/audit/audit.ts";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import type { ChainFault } from "./faults.ts";
import { tenantOf } from "./links.ts";
import { isCursor, verifyStep } from "./verify.ts";

/** One run is a second or two of work: up to 50,000 links. A single chain gets at most a fifth of the steps. */
const MAX_STEPS_PER_RUN = 50;
const MAX_STEPS_PER_CHAIN = 10;

const LEAST_RECENTLY_VERIFIED = `
  select id, patrol_cursor as cursor from audit_chains
  order by patrolled_at nulls first, id limit ${MAX_STEPS_PER_RUN}`;

const RECORD = `
  insert into audit_faults (id, chain_id, kind, position, event_id)
  select concat_ws(' ', :chainId::text, kind, position, "eventId"), :chainId, kind, nullif(position, 0), "eventId"
  from json_to_recordset(:faults) fault(kind text, position bigint, "eventId" uuid)
  on conflict do nothing`;

const SAVE_CURSOR =
  "update audit_chains set patrol_cursor = :cursor, patrolled_at = :now where id = :id";

const TAKE_UNREPORTED = `
  update audit_faults set reported = true
  where id in (select id from audit_faults where not reported limit 1000 for update skip locked)
  returning chain_id as "chainId", kind, position::float8, event_id as "eventId", statement`;

interface Unreported {
  readonly chainId: string;
  readonly kind: string;
  readonly position: number | null;
  readonly eventId: string | null;
  readonly statement: string | null;
}

async function recordFaults(
  call: Call,
  chainId: string,
  faults: readonly ChainFault[],
): Promise<void> {
  if (faults.length === 0) return;
  const values = { chainId, faults: JSON.stringify(faults) };
  await queryAcrossTenants(call, "audit chain", RECORD, values);
}

function reportFaults(call: Call): Promise<void> {
  return acrossTenants(call, "audit chain", async (tx) => {
    const faults = await tx.em.execute<Unreported[]>(TAKE_UNREPORTED);
    if (faults.length === 0) return;
    await auditAll(
      tx,
      faults.map(({ chainId, eventId, ...after }) => ({
        tenantId: tenantOf(chainId),
        type: "audit.tampered",
        targetId: eventId,
        after,
      })),
    );
  });
}

/**
 * Verifies a part of the audit chains, starting with the least recently checked, and raises an alert for each new
 * fault. Each chain's cursor is saved, so repeated runs cover every chain and then start again.
 */
export async function verifyChainsInBackground(call: Call): Promise<void> {
  const { platform } = call;
  // Faults are reported before verifying too, so that a failure below cannot hide a recorded attempt at tampering.
  await reportFaults(call);
  const chains = await queryAcrossTenants<{ id: string; cursor: string }>(
    call,
    "audit chain",
    LEAST_RECENTLY_VERIFIED,
  );
  let steps = 0;
  for (const chain of chains) {
    if (steps >= MAX_STEPS_PER_RUN || platform.jobs.stopping.aborted) break;
    const end = Math.min(steps + MAX_STEPS_PER_CHAIN, MAX_STEPS_PER_RUN);
    let cursor = isCursor(chain.cursor) ? chain.cursor : "";
    do {
      const step = await verifyStep(call, chain.id, cursor);
      await recordFaults(call, chain.id, step.faults);
      cursor = step.cursor;
      steps += 1;
    } while (cursor !== "" && steps < end);
    await queryAcrossTenants(call, "audit chain", SAVE_CURSOR, { id: chain.id, cursor });
  }
  await reportFaults(call);
}
