import { setTimeout as sleep } from "node:timers/promises";
import { NIL } from "uuid";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/db/transactions.ts";

/** Each transaction stays small, so that it holds the change feed's lock only briefly. */
const BATCH = "id > :lastId order by id limit 500";

const END_SESSIONS = `
  update sessions set ended_at = :now, end_reason = 'revoked_by_admin'
  where ended_at is null and id = any(array(select id from sessions where ended_at is null and ${BATCH}))`;

/** OAuth tokens are deleted separately, because a client-credentials token has no session whose end would revoke it. */
const DROP_OAUTH_TOKENS = `delete from oauth_tokens where id = any(array(select id from oauth_tokens where ${BATCH}))`;

/**
 * These one-time tokens and challenges work only once, and the restore may have lost the record that they were used.
 */
const DROP_SINGLE_USE = `
  delete from links where purpose in ('reset_password', 'change_email');
  delete from challenges`;

async function inBatches(call: Call, statement: string): Promise<number> {
  const sql = `with done as (${statement} returning id) select id from done order by id`;
  let count = 0;
  for (let lastId: string = NIL; ; ) {
    const rows = await acrossTenants(call, "operator", ({ em, now }) =>
      em.execute<{ id: string }[]>(sql, { lastId, now }),
    );
    const last = rows.at(-1);
    if (last === undefined) return count;
    count += rows.length;
    lastId = last.id;
  }
}

/**
 * Ends every session after a restore from a backup, and returns how many it ended. Sessions that were ended after the
 * backup was taken are open again, and there is no way to tell which they are.
 */
export async function recoverFromRestore(call: Call, leaseMs: number): Promise<number> {
  await acrossTenants(call, "operator", ({ em }) => em.execute(DROP_SINGLE_USE));
  const ended = await inBatches(call, END_SESSIONS);
  await inBatches(call, DROP_OAUTH_TOKENS);
  await acrossTenants(call, "operator", async (tx) => {
    await audit(tx, "installation.restored", null, { tenantId: null });
    await tx.em.execute(
      "update leases set acknowledged = -1; update change_feed set epoch = gen_random_uuid()",
    );
  });
  // The restore may have lost leases too, so the barrier may not know of every sidecar. Waiting for one lease period
  // lets any such lease expire.
  await sleep(leaseMs);
  return ended;
}
