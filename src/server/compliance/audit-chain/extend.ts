import type { Call } from "../../platform/call.ts";
import { lockInstallation, tryLockAuditChain } from "../../platform/db/locks.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants, type CrossTenantTx } from "../../platform/db/transactions.ts";
import type { ChainKey } from "../../platform/keys/audit-key.ts";
import { type Head, hashOfLink, macOfLink, START } from "./links.ts";

/** A batch keeps the process busy for some tens of milliseconds. */
const BATCH = 2000;

const TAKE = `
  with taken as (
    delete from audit_queue where id = any(array(select id from audit_queue order by id limit ${BATCH}))
    returning *)
  select chain_id as "chainId", event_id as "eventId", digest from taken order by id`;

/**
 * Selects each chain's head: the head recorded in `audit_chains` or the last link, whichever is further on. That way,
 * deleted links leave a visible gap, and no position is used twice.
 */
const HEADS = `
  select chain.id, head.position::float8, head.hash from unnest(:ids::uuid[]) chain(id), lateral (
    select position, hash from audit_chains where id = chain.id
    union all (select position, hash from audit_links where chain_id = chain.id order by position desc limit 1)
    order by position desc limit 1) head`;

const ADD = `
  with added as (
    insert into audit_links select * from json_populate_recordset(null::audit_links, :links)
    on conflict do nothing returning *)
  insert into audit_chains (id, position, hash)
  select distinct on (chain_id) chain_id, position, hash from added order by chain_id, position desc
  on conflict (id) do update set position = excluded.position, hash = excluded.hash`;

async function linkBatch({ em }: CrossTenantTx, key: ChainKey): Promise<number> {
  const queued = await em.execute<{ chainId: string; eventId: string; digest: string }[]>(TAKE);
  if (queued.length === 0) return 0;
  const ids = `{${[...new Set(queued.map(({ chainId }) => chainId))]}}`;
  const found = await em.execute<(Head & { id: string })[]>(HEADS, { ids });
  const heads = new Map<string, Head>(found.map((head) => [head.id, head]));
  const links = queued.map(({ chainId, eventId, digest }) => {
    const last = heads.get(chainId) ?? START;
    const head = { position: last.position + 1, hash: hashOfLink(last.hash, digest) };
    heads.set(chainId, head);
    const mac = macOfLink(key.macKey, chainId, head);
    return { ...head, chain_id: chainId, event_id: eventId, previous: last.hash, mac };
  });
  await em.execute(ADD, { links: JSON.stringify(links) });
  return links.length;
}

/**
 * Appends the queued audit events to their hash chains, and returns how many it appended. A lock lets only one replica
 * do this at a time. If `wait` is false and another replica holds the lock, the work is left to that replica.
 */
export async function extendChains(call: Call, { wait = true } = {}): Promise<number> {
  const { platform } = call;
  const [newest] = await queryAcrossTenants<{ waiting: number | null }>(
    call,
    "audit chain",
    "select (max(id) - min(id) + 1)::float8 as waiting from audit_queue",
  );
  if (!newest?.waiting) return 0;
  const key = await call.platform.auditKey();
  let linked = 0;
  let batch: number;
  do {
    batch = await acrossTenants(call, "audit chain", async (tx) => {
      if (wait) lockInstallation(tx, "audit chain");
      return wait || (await tryLockAuditChain(tx)) ? linkBatch(tx, key) : 0;
    });
    linked += batch;
  } while (batch === BATCH && linked < newest.waiting && !platform.jobs.stopping.aborted);
  return linked;
}
