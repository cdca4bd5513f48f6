import { errors, jwtVerify, SignJWT } from "jose";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { ALGORITHM, type ChainKey } from "../../platform/keys/audit-key.ts";
import { DAY } from "../../platform/settings.ts";
import { EVENT_TIME, type Head, macOfLink } from "./links.ts";

const TYPE = "postern-audit-checkpoint+jwt";

/**
 * Younger events are never pruned, whatever the retention period. The SQL function `prune_audit` has the same limit.
 */
export const MINIMUM_AGE_MS = 30 * DAY;

/** A signed statement of what a chain's hash was at a position. */
export interface Checkpoint extends Head {
  readonly chainId: string;
  /** When the event at that position happened. */
  readonly occurredAt: string;
  /** True if retention has pruned the chain up to and including this position. */
  readonly anchor: boolean;
}

export function signCheckpoint(key: ChainKey, now: Date, checkpoint: Checkpoint): Promise<string> {
  return new SignJWT({ ...checkpoint })
    .setProtectedHeader({ alg: ALGORITHM, typ: TYPE, kid: key.id })
    .setIssuedAt(now)
    .sign(key.privateKey);
}

/** Verifies a checkpoint token and returns its content, or undefined if this key did not sign it. */
export async function openCheckpoint(
  key: ChainKey,
  token: string,
): Promise<Checkpoint | undefined> {
  try {
    const options = { algorithms: [ALGORITHM], typ: TYPE };
    return (await jwtVerify<Checkpoint>(token, key.publicKey, options)).payload;
  } catch (error) {
    if (error instanceof errors.JOSEError) return undefined;
    throw error;
  }
}

/**
 * Returns the anchor after which a pruned chain starts. A stored row counts only if its token was signed as an anchor
 * of this chain.
 */
export async function anchorOf(
  { em }: CrossTenantTx,
  key: ChainKey,
  chainId: string,
): Promise<Checkpoint | undefined> {
  const rows = await em.execute<{ token: string }[]>(
    "select token from audit_checkpoints where chain_id = ? and anchor order by position desc limit 10",
    [chainId],
  );
  for (const { token } of rows) {
    const checkpoint = await openCheckpoint(key, token);
    if (checkpoint?.anchor && checkpoint.chainId === chainId) return checkpoint;
  }
  return undefined;
}

const UNSIGNED_HEADS = `
  select l.chain_id as "chainId", l.position::float8, l.hash, l.mac, ${EVENT_TIME} as "occurredAt"
  from audit_chains c
  join audit_links l on l.chain_id = c.id and l.position = c.position
  join audit_events e on e.id = l.event_id
  where (:chainId::uuid is null or c.id = :chainId) and not exists (
    select from audit_checkpoints where chain_id = c.id and not anchor and position = c.position)`;

const STORE = `
  insert into audit_checkpoints select * from json_populate_recordset(null::audit_checkpoints, :rows)
  on conflict do nothing`;

/**
 * Signs a checkpoint for the last link of each chain that has grown, or only of the chain `chainId`. A link with a
 * wrong MAC was not made by Postern, and is not signed.
 */
export async function signHeads(call: Call, chainId: string | null = null): Promise<void> {
  const { now } = call;
  type Unsigned = Omit<Checkpoint, "anchor"> & { mac: string };
  const heads = await queryAcrossTenants<Unsigned>(call, "audit chain", UNSIGNED_HEADS, {
    chainId,
  });
  if (heads.length === 0) return;
  const key = await call.platform.auditKey();
  const rows = [];
  for (const { mac, ...head } of heads) {
    if (mac !== macOfLink(key.macKey, head.chainId, head)) continue;
    const token = await signCheckpoint(key, now, { ...head, anchor: false });
    rows.push({ chain_id: head.chainId, position: head.position, anchor: false, token });
  }
  await queryAcrossTenants(call, "audit chain", STORE, { rows: JSON.stringify(rows) });
}

/** Signs any new chain heads, and returns the newest checkpoint of each chain, or only of the chain `chainId`. */
export async function latestCheckpoints(
  call: Call,
  chainId: string | null = null,
): Promise<string[]> {
  await signHeads(call, chainId);
  const sql = `select distinct on (chain_id) token from audit_checkpoints
    where :chainId::uuid is null or chain_id = :chainId order by chain_id, position desc`;
  const rows = await queryAcrossTenants<{ token: string }>(call, "audit chain", sql, { chainId });
  return rows.map(({ token }) => token);
}
