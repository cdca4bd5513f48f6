import type { KeyObject } from "node:crypto";
import { isId } from "../../../access/ids.ts";
import type { Call } from "../../platform/call.ts";
import { lockOutAuditPruning } from "../../platform/db/locks.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import { BATCH, checkLinks } from "./check-links.ts";
import { checkSavedCheckpoints, type SavedCheckpoints } from "./check-saved-checkpoints.ts";
import { anchorOf } from "./checkpoints.ts";
import { extendChains } from "./extend.ts";
import { type ChainFault, faultAt, inOrder } from "./faults.ts";
import { chainOf, OUTSIDE_TENANTS, tenantOf } from "./links.ts";

export type { ChainFault };

/** The search for unchained events reads only ids, so its batches can be larger. */
const UNCHAINED_BATCH = 10 * BATCH;

/**
 * SQL: finds the first event of a batch that is neither in the chain nor queued for it. It is a single statement, so an
 * event that is being appended at that moment is seen either in the queue or in the chain.
 */
const findUnchainedEvent = (tenantId: string | null, after: string | undefined): string => `
  with batch as (
    select id from audit_events where tenant_id ${tenantId === null ? "is null" : "= :tenantId"}
    ${after ? "and id > :after" : ""} order by tenant_id, id limit ${UNCHAINED_BATCH})
  select (select id from batch order by id offset ${UNCHAINED_BATCH - 1}) as last, array(
    select id::text from batch
    where not exists (select from audit_links where event_id = batch.id and chain_id = :chainId
        and position > :pruned offset 0)
      and not exists (select from audit_queue where event_id = batch.id offset 0)
    order by id limit 1) as ids`;

const ALL_CHAINS = `
  select id from audit_chains union select chain_id from audit_links
  union select chain_id from audit_checkpoints union select tenant_id from audit_events where tenant_id is not null
  union select '${OUTSIDE_TENANTS}' order by 1`;

export interface Step {
  readonly faults: readonly ChainFault[];
  /** How many links it checked. */
  readonly checked: number;
  /** Where the next step starts. Empty once the chain is done. */
  readonly cursor: string;
}

/**
 * Verification has two phases. While the links are checked, the cursor is a position. While unchained events are
 * sought, the cursor is "events" at first, and then the id of the last event checked.
 */
export const isCursor = (text: string): boolean => /^(?:\d{0,15}|events)$/.test(text) || isId(text);

/** Verifies one batch of a chain. Pass an empty cursor to start, and then the cursor that the last step returned. */
export async function verifyStep(call: Call, chainId: string, cursor: string): Promise<Step> {
  const key = await call.platform.auditKey();
  if (/^\d*$/.test(cursor)) {
    const { links, faults, last, ended } = await acrossTenants(call, "audit chain", (tx) =>
      checkLinks(tx, key, chainId, Number(cursor)),
    );
    return { faults, checked: links.length, cursor: ended ? "events" : String(last) };
  }
  const tenantId = tenantOf(chainId);
  const after = isId(cursor) ? cursor : undefined;
  const [found] = await acrossTenants(call, "audit chain", async (tx) => {
    lockOutAuditPruning(tx);
    const pruned = (await anchorOf(tx, key, chainId))?.position ?? 0;
    const values = { chainId, tenantId, after, pruned };
    return tx.em.execute<{ last: string | null; ids: string[] }[]>(
      findUnchainedEvent(tenantId, after),
      values,
    );
  });
  return {
    faults: (found?.ids ?? []).map((eventId) => faultAt(chainId, "inserted", 0, { eventId })),
    checked: 0,
    cursor: found?.last ?? "",
  };
}

export interface VerifyOptions {
  /** The tenant whose chain to verify, or null for the events outside any tenant. By default, every chain. */
  readonly tenantId?: string | null | undefined;
  readonly kept?: SavedCheckpoints | undefined;
  readonly pinnedKey?: KeyObject | undefined;
}

export interface Verification {
  readonly chains: number;
  readonly events: number;
  readonly keptCheckpoints: number;
  readonly faults: ChainFault[];
}

export async function verifyAudit(call: Call, options: VerifyOptions = {}): Promise<Verification> {
  const only = options.tenantId === undefined ? undefined : chainOf(options.tenantId);
  await extendChains(call);
  const key = await call.platform.auditKey();
  if (options.pinnedKey?.equals(key.publicKey) === false)
    return {
      chains: 0,
      events: 0,
      keptCheckpoints: 0,
      faults: [faultAt(only ?? OUTSIDE_TENANTS, "key_changed", 0)],
    };

  const shown = await checkSavedCheckpoints(call, key, options.kept ?? [], only);
  const stored = only
    ? [{ id: only }]
    : await queryAcrossTenants<{ id: string }>(call, "audit chain", ALL_CHAINS);
  const chains = new Set([...stored.map(({ id }) => id), ...shown.faults.keys()]);
  const all: ChainFault[] = [];
  let events = 0;
  for (const chainId of chains) {
    let faults: ChainFault[] = [];
    let cursor = "";
    do {
      const step = await verifyStep(call, chainId, cursor);
      faults = inOrder([...faults, ...step.faults]);
      events += step.checked;
      cursor = step.cursor;
    } while (cursor !== "");
    all.push(...inOrder([...faults, ...(shown.faults.get(chainId) ?? [])]));
  }
  return { chains: chains.size, events, keptCheckpoints: shown.count, faults: all };
}
