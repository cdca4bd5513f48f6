import { setTimeout as sleep } from "node:timers/promises";
import { audit } from "../platform/audit.ts";
import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/database.ts";

/** Sessions that were ended in the lost commits are open again, and nothing tells which they are. */
export async function recoverFromRestore(call: Call, leaseMs: number): Promise<number> {
  const ended = await acrossTenants(call, "operator", async (tx) => {
    const rows = await tx.em.execute(
      "update sessions set ended_at = ?, end_reason = 'revoked_by_admin' where ended_at is null returning 1",
      [tx.now],
    );
    await audit(tx, {
      tenantId: null,
      type: "installation.restored",
      target: ["installation", null],
      alert: true,
    });
    await tx.em.execute(
      "update leases set acknowledged = -1; update change_feed set epoch = gen_random_uuid()",
    );
    return rows.length;
  });
  // The restore may have lost leases too, so the barrier cannot know of every sidecar.
  await sleep(leaseMs);
  return ended;
}
