import { setTimeout as sleep } from "node:timers/promises";
import { NIL } from "uuid";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/db/transactions.ts";

/** A transaction compares each change with those that it has noted already, so none may be long. */
const BATCH = "id > :lastId order by id limit 500";

const END_SESSIONS = `
  update sessions set ended_at = :now, end_reason = 'revoked_by_admin'
  where ended_at is null and id = any(array(select id from sessions where ended_at is null and ${BATCH}))`;

/** A client's own tokens have no session to end with. */
const DROP_OAUTH_TOKENS = `delete from oauth_tokens where id = any(array(select id from oauth_tokens where ${BATCH}))`;

/** Each works once, and the record that it was used may be lost. */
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

/** Sessions that were ended in the lost commits are open again, and nothing tells which they are. */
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
  // The restore may have lost leases too, so the barrier cannot know of every sidecar.
  await sleep(leaseMs);
  return ended;
}
