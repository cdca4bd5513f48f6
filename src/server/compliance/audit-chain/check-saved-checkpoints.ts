import type { Call } from "../../platform/call.ts";
import { lockOutAuditPruning } from "../../platform/db/locks.ts";
import { acrossTenants, type CrossTenantTx } from "../../platform/db/transactions.ts";
import type { ChainKey } from "../../platform/keys/audit-key.ts";
import { BATCH, isTooYoung } from "./check-links.ts";
import { anchorOf, type Checkpoint, openCheckpoint } from "./checkpoints.ts";
import { type ChainFault, faultAt } from "./faults.ts";
import { OUTSIDE_TENANTS } from "./links.ts";

export type SavedCheckpoints = Iterable<string> | AsyncIterable<string>;

const STATE_AT = `
  select (select hash from audit_links where chain_id = k."chainId" and position = k.position),
    (select coalesce(max(position), 0)::float8 from audit_links where chain_id = k."chainId") as last,
    exists (select from audit_checkpoints where chain_id = k."chainId" and anchor = k.anchor and position = k.position) as stored
  from json_to_recordset(:kept) k("chainId" uuid, position bigint, anchor boolean, index int) order by index`;

interface State {
  readonly hash: string | null;
  readonly last: number;
  readonly stored: boolean;
}

/** The results for one chain: the highest position at which a saved checkpoint matches, and one fault of each kind. */
interface Findings {
  agreed: number;
  readonly faults: Map<ChainFault["kind"], ChainFault>;
}

function faultOfCheckpoint(
  kept: Checkpoint,
  state: State,
  anchor: Checkpoint | undefined,
  now: Date,
): ChainFault | undefined {
  const { chainId, position } = kept;
  if (anchor && position <= anchor.position) {
    if (position === anchor.position && kept.hash !== anchor.hash)
      return faultAt(chainId, "rewritten", position);
    return isTooYoung(kept, now) ? faultAt(chainId, "pruned_early", position) : undefined;
  }
  const last = Math.max(state.last, anchor?.position ?? 0);
  if (position > last) return faultAt(chainId, "cut_off", last + 1, { through: position });
  if (state.hash !== null && state.hash !== kept.hash)
    return faultAt(chainId, "rewritten", position);
  return state.stored ? undefined : faultAt(chainId, "checkpoint_removed", position);
}

/**
 * Compares the database with checkpoints that were saved outside it, which may come in any order. If `only` names a
 * chain, the checkpoints of other chains are skipped. Returns how many checkpoints were checked, and the faults by
 * chain.
 */
export async function checkSavedCheckpoints(
  call: Call,
  key: ChainKey,
  tokens: SavedCheckpoints,
  only?: string,
): Promise<{ count: number; faults: Map<string, ChainFault[]> }> {
  let count = 0;
  const chains = new Map<string, Findings>();

  function findingsOf(chainId: string): Findings {
    const findings = chains.get(chainId) ?? { agreed: 0, faults: new Map() };
    chains.set(chainId, findings);
    return findings;
  }

  function note(chainId: string, fault: ChainFault): void {
    const { faults } = findingsOf(chainId);
    const known = faults.get(fault.kind) ?? fault;
    // Keep the earliest fault of each kind. For "cut_off" keep the latest, which shows how much of the chain is gone.
    const earlier = fault.through <= known.through;
    faults.set(fault.kind, earlier === (fault.kind === "cut_off") ? known : fault);
  }

  async function compare(tx: CrossTenantTx, batch: readonly Checkpoint[]): Promise<void> {
    lockOutAuditPruning(tx);
    const kept = JSON.stringify(batch.map((each, index) => ({ ...each, index })));
    const states = await tx.em.execute<State[]>(STATE_AT, { kept });
    const anchors = new Map<string, Checkpoint | undefined>();
    for (const [index, checkpoint] of batch.entries()) {
      const { chainId, position, hash } = checkpoint;
      if (!anchors.has(chainId)) anchors.set(chainId, await anchorOf(tx, key, chainId));
      const state = states[index] as State;
      const findings = findingsOf(chainId);
      if (state.hash === hash) findings.agreed = Math.max(findings.agreed, position);
      const fault = faultOfCheckpoint(checkpoint, state, anchors.get(chainId), tx.now);
      if (fault) note(chainId, fault);
    }
  }

  const batch: Checkpoint[] = [];
  async function flush(): Promise<void> {
    await acrossTenants(call, "audit chain", (tx) => compare(tx, batch));
    batch.length = 0;
  }
  for await (const token of tokens) {
    const checkpoint = await openCheckpoint(key, token);
    const unknown = only ?? OUTSIDE_TENANTS;
    if (checkpoint && only && checkpoint.chainId !== only) continue;
    count += 1;
    if (checkpoint === undefined) note(unknown, faultAt(unknown, "checkpoint_invalid", 0));
    else batch.push(checkpoint);
    if (batch.length === BATCH) await flush();
  }
  if (batch.length > 0) await flush();

  // A rewrite lies between the last checkpoint that matches and the first that does not, so report that whole range.
  const widen = (fault: ChainFault, agreed: number): ChainFault =>
    fault.kind === "rewritten" && agreed < fault.through
      ? { ...fault, position: agreed + 1 }
      : fault;
  const faults = new Map(
    [...chains].map(([chainId, { agreed, faults }]) => [
      chainId,
      [...faults.values()].map((fault) => widen(fault, agreed)),
    ]),
  );
  return { count, faults };
}
