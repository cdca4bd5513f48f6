import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import { BATCH, checkLinks, type LinkRow } from "./check-links.ts";
import { MINIMUM_AGE_MS, signCheckpoint } from "./checkpoints.ts";
import { extendChains } from "./extend.ts";
import { EVENT_FIELDS } from "./links.ts";

const STARTING_BEFORE = `
  select id from audit_chains c where :before > (
    select occurred_at from audit_events where id = (
      select event_id from audit_links where chain_id = c.id order by position limit 1))
  order by id`;

const timeOf = ({ fields }: LinkRow): string => fields?.[EVENT_FIELDS.indexOf("occurredAt")] ?? "";

export interface Pruning {
  /** Events before this time are pruned. A time less than 30 days ago is treated as 30 days ago. */
  readonly before: Date;
  readonly limit: number;
  readonly dryRun: boolean;
}

async function pruneChain(call: Call, chainId: string, pruning: Pruning): Promise<number> {
  const key = await call.platform.auditKey();
  let removed = 0;
  let position = 0;
  while (removed < pruning.limit) {
    const size = Math.min(BATCH, pruning.limit - removed);
    const { links, faults } = await acrossTenants(call, "audit chain", (tx) =>
      checkLinks(tx, key, chainId, position, size),
    );
    // Pruning stops at the first fault. The tampered link and all later links stay as evidence.
    const firstFault = Math.min(...faults.map((fault) => fault.position));
    const stop = links.findIndex(
      (link) => link.position >= firstFault || !(new Date(timeOf(link)) < pruning.before),
    );
    const old = stop === -1 ? links : links.slice(0, stop);
    const last = old.at(-1);
    if (last === undefined) break;
    position = last.position;
    if (pruning.dryRun) removed += old.length;
    else {
      const anchor = { chainId, position, hash: last.hash, occurredAt: timeOf(last), anchor: true };
      const token = await signCheckpoint(key, call.now, anchor);
      const [row] = await queryAcrossTenants<{ count: number }>(
        call,
        "audit chain",
        "select prune_audit(:pass, :chainId, :position, :token, :now) as count",
        { pass: key.pruningPass, chainId, position, token },
      );
      removed += row?.count ?? 0;
    }
    if (old.length < size) break;
  }
  return removed;
}

/**
 * Removes up to `limit` old events from the starts of the chains, and returns how many. Each pruned chain gets a signed
 * anchor in place of the removed events. Do not call this inside a transaction.
 */
export async function pruneAudit(call: Call, { before, limit, dryRun }: Pruning): Promise<number> {
  await extendChains(call);
  const edge = new Date(Math.min(before.getTime(), call.now.getTime() - MINIMUM_AGE_MS));
  const chains = await queryAcrossTenants<{ id: string }>(call, "audit chain", STARTING_BEFORE, {
    before: edge,
  });
  let removed = 0;
  for (const { id } of chains)
    removed += await pruneChain(call, id, { before: edge, limit: limit - removed, dryRun });
  return removed;
}
