import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/database.ts";
import { MINUTE } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { RevokedToken } from "../schema/sessions.ts";
import { SESSION_END } from "./list-sessions.ts";

const DELETE_OLD = `
  delete from sessions where id in (select id from sessions where ${SESSION_END} < :before limit 5000)
  returning 1`;

/** Deletes sessions that have left the history, and the marks of tokens that have expired anyway. */
export async function pruneSessions(call: Call): Promise<void> {
  const before = after(call.now, -call.platform.settings.sessionHistory);
  let deleted: unknown[];
  do {
    deleted = await acrossTenants(call, "housekeeping", ({ em }) =>
      em.execute(DELETE_OLD, { before }),
    );
  } while (deleted.length > 0);
  // The margin is for a sidecar whose clock is behind ours.
  const expiresAt = { $lt: after(call.now, -10 * MINUTE) };
  await acrossTenants(call, "housekeeping", ({ em }) =>
    em.nativeDelete(RevokedToken, { expiresAt }),
  );
}
